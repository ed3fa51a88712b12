"""What moves a metric? The share of its variance that each axis, each pair of axes and the random draw explain."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from statsmodels.regression.linear_model import OLS

from pcsbench._errors import PcsbenchError
from pcsbench.analysis._cells import one_metric, without_copies
from pcsbench.analysis._samples import cell_samples, varies
from pcsbench.store import cell_axes, select

_MAX_CELLS = 5000  # The fits are dense, so their cost can grow as the cube of this.


def effects(cube: xr.Dataset, metric: str, **where: Any) -> pd.DataFrame:
    """The share of a metric's variance that each axis, each pair of axes and the random draw explain.

    This is an analysis of variance in which every distinct cell weighs the same, whatever its count. Each term gets
    what it adds to those above it, so the shares sum to 1. Their order matters only where cells are missing, or where
    an axis touches some cells only: `rate` gets what it explains beyond the method that it belongs to.

    Parameters
    ----------
    cube
        From `run` or `open_results`.
    **where
        As for `summary`.

    Returns
    -------
    pandas.DataFrame
        For each `source`, its degrees of `freedom` and its `share`. `chance` is the share that the noise of
        independent means would give it if it had no effect.
    """
    cube = select(cube, where)
    metric = one_metric(cube, metric)
    everything = without_copies(cell_samples(cube, metric).items())
    cells = [(labels, sample) for labels, sample in everything if not sample.problem]
    if len(cells) > _MAX_CELLS:
        raise PcsbenchError(f"effects takes at most {_MAX_CELLS:,} cells, not {len(cells):,}; narrow it with `where`")
    columns = ["source", "freedom", "share", "chance", "note"]
    left_out = len(everything) - len(cells)
    note = f"{left_out} cell(s) with infinite or too few values are left out" if left_out else ""
    if not cells or not varies(np.concatenate([sample.values for _, sample in cells])):
        reason = "; ".join(filter(None, ["there is no variance", note]))
        return pd.DataFrame([("random draw", 0, math.nan, math.nan, reason)], columns=columns)

    design = pd.DataFrame([labels for labels, _ in cells], columns=cell_axes(cube))
    means = np.array([sample.mean for _, sample in cells])
    within = sum(sample.values.var() for _, sample in cells)
    total = within + len(means) * means.var()
    noise = np.mean([sample.se**2 for _, sample in cells])
    axes = sorted((axis for axis in design if cube.sizes[axis] > 1), key=lambda axis: design[axis].isna().sum())
    records = [
        (source, freedom, squares / total, freedom * noise / total, "")
        for source, freedom, squares in _sums_of_squares(design[axes], means - means.mean())
        if freedom or source in axes
    ]
    draws = sum(len(sample.values) - 1 for _, sample in cells)
    return pd.DataFrame([*records, ("random draw", draws, within / total, math.nan, note)], columns=columns)


def _sums_of_squares(design: pd.DataFrame, means: np.ndarray) -> list[tuple[str, int, float]]:
    """Each term's name, degrees of freedom and fall in the residual. `anova_lm` needs a design of full rank."""
    basis, found = np.full((len(means), 1), len(means) ** -0.5), []
    for term in [*itertools.combinations(design, 1), *itertools.combinations(design, 2)]:
        levels = design.groupby(list(term), dropna=False, sort=False).ngroup().to_numpy()
        # Orthonormal columns for what the term adds, so that each fit is as small as the term.
        added = np.eye(levels.max() + 1)[levels]
        vectors, sizes, _ = np.linalg.svd(added - basis @ (basis.T @ added), full_matrices=False)
        new = vectors[:, sizes > 1e-8]
        explained = float(OLS(means, new, hasconst=False).fit().ess) if new.size else 0.0
        found.append((" × ".join(term), new.shape[1], explained))
        basis = np.hstack([basis, new])
    rest = means - basis @ (basis.T @ means)
    return [*found, ("three or more axes", len(means) - basis.shape[1], float(rest @ rest))]
