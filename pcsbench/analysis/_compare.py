"""Compare the means of a metric pair by pair: Z-scores, intervals, corrected p-values and equivalence."""

import itertools
import math
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special  # scipy.stats takes a second to import
from statsmodels.stats.multitest import multipletests

from pcsbench._values import parse_grid
from pcsbench.analysis._samples import ROUNDING, Sample, other_axes, series
from pcsbench.store import stored_spec


@dataclass(frozen=True)
class Difference:
    """Of mean a less mean b. `relative` and the margin are shares of the average of the two means."""

    difference: float = math.nan
    low: float = math.nan
    high: float = math.nan
    relative: float = math.nan
    z: float = math.nan
    p: float = math.nan
    p_equivalent: float = math.nan
    note: str = ""


def difference(a: Sample, b: Sample, *, margin: float, alpha: float, paired: bool = False) -> Difference:
    """Z = (mean a - mean b) / sqrt(se_a² + se_b²), referred to Welch's t so that it holds for small counts.

    `p_equivalent` is that of two one-sided tests against ±margin: a small one shows that the means are alike.
    """
    if paired and not (a.problem or b.problem):
        numbers, in_a, in_b = np.intersect1d(a.numbers, b.numbers, return_indices=True)
        gaps = a.values[in_a] - b.values[in_b]
        parts = [Sample(np.where(abs(gaps) > ROUNDING * abs(a.values[in_a]), gaps, 0), numbers)]
        gap = parts[0].mean
    else:
        parts, gap = [a, b], a.mean - b.mean
    note = "; ".join(dict.fromkeys(sample.remark for sample in (a, b, *parts) if sample.remark))
    if any(sample.problem for sample in parts):
        return Difference(note=f"no test: {note}")
    level = abs(a.mean + b.mean) / 2
    relative = gap / level if level else math.nan
    se = math.hypot(*(sample.se for sample in parts))
    if se == 0:
        cause = "both are deterministic" if a.deterministic and b.deterministic else "the values do not vary"
        return Difference(gap, relative=relative, note=f"no test: {cause}")
    freedom = 1 / sum((sample.se / se) ** 4 / (len(sample.values) - 1) for sample in parts if sample.se)
    half = special.stdtrit(freedom, 1 - alpha / 2) * se
    p, p_equivalent = special.stdtr(freedom, [-abs(gap) / se, (abs(gap) - margin * level) / se])
    return Difference(gap, gap - half, gap + half, relative, gap / se, 2 * p, p_equivalent, note)


def is_paired(cube: xr.Dataset, metric: str, along: str) -> bool:
    """Whether the cells along the axis saw the same random signals."""
    redrawn = stored_spec(cube).get("signal", {}).get("redraw", False)
    return bool(redrawn and cube[metric].attrs["uses_signal"] and along not in ("grid_size", "sparsity"))


def compare(cube: xr.Dataset, metric: str, along: str, *, margin: float = 0.05, alpha: float = 0.05) -> pd.DataFrame:
    """Every pair along an axis, in every combination of the others. Holm's correction spans the whole table."""
    axes, paired = other_axes(cube, along), is_paired(cube, metric, along)
    records = [
        (*labels, a, b, *asdict(difference(samples[a], samples[b], margin=margin, alpha=alpha, paired=paired)).values())
        for labels, samples in series(cube, metric, along).items()
        for a, b in itertools.combinations(samples, 2)
    ]
    table = pd.DataFrame(records, columns=[*axes, "a", "b", *asdict(Difference())])
    tested = table["p"].notna()
    table.insert(len(table.columns) - 2, "p_holm", math.nan)
    if tested.any():
        table.loc[tested, "p_holm"] = multipletests(table.loc[tested, "p"], method="holm")[1]
    return table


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
    for _, pair in table.dropna(subset="p_holm").groupby(keys, sort=False):
        if len(pair) > 1:
            sizes = [np.log(parse_grid(size)).mean() for size in pair["grid_size"]]  # A length stands for a shape.
            pair = pair.iloc[np.argsort(sizes)]
            z = pair["z"].abs().to_numpy()
            fallen = z[-1] < z[:-1].min() - special.ndtri(1 - alpha) * math.sqrt(2)
            persists.append(pair["p_holm"].iloc[-1] < alpha and not fallen)
    if not persists:
        return None, "no pair can be tested on two grids"
    return any(persists), (
        f"{sum(persists)} of {len(persists)} pairs still differ on the largest grid, with no fall in |Z| below "
        "its least on the smaller ones"
    )
