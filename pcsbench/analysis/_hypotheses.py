"""The two hypotheses of Monajemi et al., judged from the table that `compare` gives."""

import math

import numpy as np
import pandas as pd
from scipy import special

from pcsbench._values import parse_grid


def strong_hypothesis(table: pd.DataFrame, alpha: float = 0.05) -> tuple[bool | None, str]:
    """Whether "all the means are equal" is rejected, and the evidence. None if nothing could be tested."""
    tested = table.dropna(subset="p_holm")
    if tested.empty:
        return None, "no pair can be tested"
    differing = int((tested["p_holm"] < alpha).sum())
    return differing > 0, (
        f"{differing} of {len(tested)} pairs differ after Holm's correction, and the largest |Z| is "
        f"{tested['z'].abs().max():.1f}"
    )


def weak_hypothesis(table: pd.DataFrame, alpha: float = 0.05) -> tuple[bool | None, str]:
    """Whether "the Z-scores fall as the grid grows" is rejected, and the evidence.

    It is when some pair still differs on the largest grid, with a |Z| that is not significantly below its
    least on the smaller grids. Two Z-scores differ by chance with a standard deviation of sqrt(2).
    """
    keys = [column for column in table.columns[: list(table.columns).index("b") + 1] if column != "grid_size"]
    persists = []
    for _, pair in table.dropna(subset="p_holm").groupby(keys, sort=False, dropna=False):
        if len(pair) > 1:
            sizes = [np.log(parse_grid(size)).mean() for size in pair["grid_size"]]  # A length stands for a shape.
            ordered = pair.iloc[np.argsort(sizes)]
            z = ordered["z"].abs().to_numpy()
            fallen = z[-1] < z[:-1].min() - special.ndtri(1 - alpha) * math.sqrt(2)
            persists.append(ordered["p_holm"].iloc[-1] < alpha and not fallen)
    if not persists:
        return None, "no pair can be tested on two grids"
    return any(persists), (
        f"{sum(persists)} of {len(persists)} pairs still differ on the largest grid, with no fall in |Z| below "
        "its least on the smaller ones"
    )
