"""Everything that `pcsbench reproduce` can make, by name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Item:
    """`builder` is "module.function" in this package. It is given a Run for each of `specs`.

    An item that takes the user's data names a function `with_data` in the same way. Given the file of its spec and
    the data sets, that returns the specs to run instead.
    """

    about: str
    builder: str
    specs: tuple[str, ...] = ()
    with_data: str = ""


_RPD = ("rpd-scaling-a1", "rpd-scaling-a2", "rpd-scaling-a3")

PAPER = {
    "table1": Item("Method equivalence at 25% coverage", "_equivalence.table1", ("method-equivalence",)),
    "table2": Item("Method equivalence at 50% coverage", "_equivalence.table2", ("method-equivalence",)),
    "schemes": Item(
        "Scheme equivalence, the table that the paper omits", "_equivalence.schemes", ("scheme-equivalence",)
    ),
    "table3": Item("Intercept p-values for RPD", "_scaling.table3", _RPD),
    "table4": Item("R² of the scaling fits for RPD", "_scaling.table4", _RPD),
    "table5": Item("R² of the scaling fits for random PCS", "_scaling.table5", ("pcs-scaling",)),
    "table6": Item("Intercept p-values for random PCS", "_scaling.table6", ("pcs-scaling",)),
    "figure1": Item("Kinds of schedule", "_patterns.figure1"),
    "figure2": Item("A general partial-component schedule", "_patterns.figure2"),
    "figure3": Item("The hPSF under each approach", "_patterns.figure3", ("hpsf-patterns",)),
    "figure4": Item("The hPSF of a spike off the origin", "_patterns.figure4", ("hpsf-patterns",)),
    "figure5": Item("Coherence against coverage", "_coverage.figure5", ("coverage",)),
    "figure6": Item("Random and exponential sampling against coverage", "_coverage.figure6", ("exponential-coverage",)),
    "figure7": Item("Histograms of the coherence", "_distributions.figure7", ("method-histograms",)),
    "figure8": Item("Scaling of RPD with the grid size", "_scaling.figure8", _RPD),
    "figure9": Item("Scaling of random and exponential sampling", "_scaling.figure9", ("exponential-scaling",)),
    "figure10": Item("Quantile-quantile plots", "_distributions.figure10", ("method-quantiles",)),
}
# The titles of what the paper's specs declare beyond it.
BEYOND = {
    "method-equivalence": "every pair of methods in Tables 1 and 2",
    "scheme-equivalence": "every pair of schemes",
    "rpd-scaling-a1": "scaling laws under A1",
    "rpd-scaling-a2": "scaling laws under A2",
    "rpd-scaling-a3": "scaling laws under A3",
    "pcs-scaling": "scaling laws for PCS",
    "exponential-scaling": "scaling laws for Figure 9",
    "method-quantiles": "pairs and laws for Figure 10",
}
ITEMS = PAPER | {
    "convolution": Item(
        "The modified convolution theorem (Schuyler et al. 2013)", "_schuyler.convolution", ("convolution",)
    ),
    "offset-classes": Item(
        "Six classes of undersampling (Schuyler et al. 2015)",
        "_schuyler.offset_classes",
        ("offset-classes-1d", "offset-classes-2d", "offset-classes-3d"),
    ),
    "families": Item("Every family of methods side by side", "_gaps.families", ("families-1d", "families-2d")),
    "recovery": Item("The probability of recovery against sparsity", "_recovery.recovery", ("recovery",)),
    "gap-reconstruction": Item(
        "IST of gap schedules (Worley and Powers 2015)",
        "_gaps.reconstruction",
        ("gap-reconstruction",),
        "_reproduce.one_data_set",
    ),
    "predictors": Item(
        "Which score predicts the IST residual", "_recovery.predictors", ("predictors-1d", "predictors-2d")
    ),
    "generators": Item(
        "Generators, partial components and scores, by their reconstructions",
        "_generators.generators",
        ("generators",),
        "_generators.with_data",
    ),
    "fewer-points": Item(
        "How few points the Bayesian solver needs",
        "_fewer_points.fewer_points",
        ("fewer-points",),
        "_fewer_points.with_data",
    ),
}
