"""What moves a metric? The share of its variance that each axis, each pair of axes and the random draw explain."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd

from pcsbench._errors import PcsbenchError
from pcsbench.analysis._cells import distinct
from pcsbench.analysis._frames import stack
from pcsbench.analysis._sample import pool
from pcsbench.analysis._samples import Names, Samples, Source, each_metric
from pcsbench.store import Where, cell_axes

_COLUMNS = ["source", "freedom", "share", "chance", "note"]
_MAX_CELLS = 5000  # The fits are dense, so their cost can grow as the cube of this.


def effects(cube: Source, metric: Names = None, *, where: Where = None, **axes: Any) -> pd.DataFrame:
    """The share of a metric's variance that each axis, each pair of axes and the random draw explain.

    This is an analysis of variance in which every distinct cell weighs the same, whatever its count. Each term gets
    what it adds to those above it, so the shares sum to 1. Their order matters only where cells are missing, or where
    an axis touches some cells only: `rate` gets what it explains beyond the method that it belongs to. What is
    left between the cells goes to "three or more axes", and the variance within them to the "random draw".

    The shares describe the values that were swept, so a wider range gives an axis more. It takes at most 5,000 cells.

    Parameters
    ----------
    cube, metric, where, **axes
        As for `summary`.

    Returns
    -------
    pandas.DataFrame
        For each `source`, its degrees of `freedom` and its `share`. `chance` is the share that the noise of
        independent means would give it if it had no effect. Several metrics add the column `metric`.
    """
    frames = {found.metric: _effects(found) for found in each_metric(cube, metric, where, axes)}
    return stack(frames, before="source")


def _effects(found: Samples) -> pd.DataFrame:
    everything = distinct(found.cells.values())
    cells = [sample for sample in everything if not sample.problem]
    if len(cells) > _MAX_CELLS:
        raise PcsbenchError(f"effects takes at most {_MAX_CELLS:,} cells, not {len(cells):,}; narrow it with `where`")
    note = ""
    if left_out := len(everything) - len(cells):
        note = f"{left_out} cell(s) with infinite or too few values are left out"
    if not cells or not pool(cells).tally.varies:
        reason = "; ".join(filter(None, ["there is no variance", note]))
        return pd.DataFrame([("random draw", 0, math.nan, math.nan, reason)], columns=_COLUMNS)

    design = pd.DataFrame([sample.row for sample in cells], columns=cell_axes(found.cube))
    means = np.array([sample.mean for sample in cells])
    within = sum(sample.tally.squares / sample.count for sample in cells)
    total = within + len(means) * means.var()
    noise = np.mean([sample.se**2 for sample in cells])
    axes = [axis for axis in design if found.cube.sizes[axis] > 1]
    axes.sort(key=lambda axis: design[axis].isna().sum())
    records = [
        (source, freedom, squares / total, freedom * noise / total, "")
        for source, freedom, squares in _sums_of_squares(design[axes], means - means.mean())
        if freedom or source in axes
    ]
    draws = sum(sample.count - 1 for sample in cells)
    return pd.DataFrame([*records, ("random draw", draws, within / total, math.nan, note)], columns=_COLUMNS)


def _sums_of_squares(design: pd.DataFrame, means: np.ndarray) -> list[tuple[str, int, float]]:
    """Each term's name, degrees of freedom and fall in the residual. `anova_lm` needs a design of full rank."""
    basis = np.full((len(means), 1), len(means) ** -0.5)
    found = []
    for term in [*itertools.combinations(design, 1), *itertools.combinations(design, 2)]:
        levels = design.groupby(list(term), dropna=False, sort=False).ngroup().to_numpy()
        added = np.eye(levels.max() + 1)[levels]
        # Orthonormal columns for what the term adds, so that its fit is a projection.
        vectors, sizes, _ = np.linalg.svd(added - basis @ (basis.T @ added), full_matrices=False)
        new = vectors[:, sizes > 1e-8]
        explained = float(((means @ new) ** 2).sum())
        found.append((" × ".join(term), new.shape[1], explained))
        basis = np.hstack([basis, new])
    rest = means - basis @ (basis.T @ means)
    return [*found, ("three or more axes", len(means) - basis.shape[1], float(rest @ rest))]
