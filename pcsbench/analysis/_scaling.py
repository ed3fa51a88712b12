"""How the mean of a metric changes with the size of the grid, or along another axis of numbers."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pcsbench._axes import Labels
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_grid, parse_whole, unit_shape
from pcsbench.analysis._cells import is_untouched, without_copies
from pcsbench.analysis._fits import LAWS, Curve, compare_laws, fixed_exponent, free_exponent, laws, slope_interval
from pcsbench.analysis._frames import check_shares
from pcsbench.analysis._intervals import interval
from pcsbench.analysis._sample import Sample
from pcsbench.analysis._samples import Names, Samples, Source, each_metric, other_axes, samples
from pcsbench.store import CUBE, Where, find_axis, member_attrs

_SIZE = "grid_size"
_MOST_EXPONENT = 4
_FIT = ["sizes", "x_min", "x_max", "exponent", "low", "high", "prefactor", "prefactor_low", "prefactor_high"]
_LAW_TESTS = [f"{statistic}_{law}" for law in LAWS for statistic in ("beta", "chi2", "p", "z")]
_POINT = ["x", "points", "mean", "low", "high", "used", "fitted", "power_law", "log_law"]


def scaling(
    cube: Source,
    metric: Names = None,
    *,
    over: str = _SIZE,
    min_draws: int = 0,
    exponents: Sequence[float] = (),
    alpha: float = 0.05,
    where: Where = None,
    **axes: Any,
) -> pd.DataFrame:
    """Fit the power law β·N^-γ to the means, for each metric and each combination of the other axes.

    N is the length of the grid, or the geometric mean of its lengths. M is the number of its points that a method
    chooses among, whether it takes them or not: 64 on a grid of 8×8 indels, at any coverage. The laws β/sqrt(M) and
    β·sqrt(ln M / M) are tested too.

    Parameters
    ----------
    cube, metric, where, **axes
        As for `summary`.
    over
        Another axis of numbers, whose positive values then stand for N. The two laws are not tested over it.
    min_draws
        Fit only the grids with M above this. Monajemi et al. take 60.
    exponents
        Add a row for each of these, with γ fixed at it.
    alpha
        The intervals are at the level 1 - alpha, and the laws are tested at alpha.

    Returns
    -------
    pandas.DataFrame
        A row for each fit. γ is the `exponent`, from `low` to `high`, and β the `prefactor`, from `prefactor_low` to
        `prefactor_high`. It rests on so many `sizes`, from N = `x_min` to `x_max`. `fits` is "power", "log", "both" or
        "neither", by `p_power` and `p_log`. The rows for `exponents` are marked as `fixed`, and have the uncentred
        `r_squared` and the `intercept_p` of Monajemi et al. What cannot be computed is NaN, and `note` says why.

    Notes
    -----
    The free fit is to the logarithms, weighted by the counts. Its intervals come from the Monte Carlo errors, and are
    widened where the means scatter more than those allow. A series that `over` does not touch is left out.

    Each law has its factor `beta_power` or `beta_log`, and a χ² against the Monte Carlo errors. Those are estimates, so
    the p-value is that of the Welch-James test. It rejects a true law 5 to 6% of the time with 5 or 10 realizations of
    the normal or the Gumbel kind. In a fit that holds both laws, `z_log` and `z_power` test whether each is needed.

    With a fixed exponent, `intercept_p` is that of β0 in β0 + β1·N^-γ, which takes every mean to be equally precise.
    `prefactor` and `r_squared` are those of β1·N^-γ.
    """
    check_shares(alpha=alpha)
    exponents = _read_exponents(exponents)
    records = []
    for found in each_metric(cube, metric, where, axes):
        axis = find_axis(found.cube, over)
        keys = [*other_axes(found.cube, axis), "metric"]
        for labels, series in _each_series(found, axis, min_draws):
            cell = dict(zip(keys, (*labels, found.metric), strict=True))
            curve = series.curve
            records.append(cell | _free_fit(curve, alpha))
            if not curve.problem:
                records += [cell | _fixed_fit(curve, exponent, alpha) for exponent in exponents]
    columns = [*keys, "fits", *_FIT, *_LAW_TESTS, "note"]
    if exponents:
        columns = [*keys, "fixed", "fits", *_FIT, *_LAW_TESTS, "intercept_p", "r_squared", "note"]
    return pd.DataFrame(records, columns=columns)


def scaling_points(
    cube: Source,
    metric: Names = None,
    *,
    over: str = _SIZE,
    min_draws: int = 0,
    alpha: float = 0.05,
    where: Where = None,
    **axes: Any,
) -> pd.DataFrame:
    """The means behind the fits of `scaling`, and the fitted values beside them.

    Parameters
    ----------
    cube, metric, over, min_draws, alpha, where, **axes
        As for `scaling`.

    Returns
    -------
    pandas.DataFrame
        A row for each size that has a mean: N as `x`, M as `points`, the `mean` from `low` to `high`, and whether
        `min_draws` let it be `used`. `fitted` is the value of β·N^-γ there, and `power_law` and `log_law` those of the
        two laws.
    """
    check_shares(alpha=alpha)
    records = []
    for found in each_metric(cube, metric, where, axes):
        axis = find_axis(found.cube, over)
        for labels, series in _each_series(found, axis, min_draws):
            fit = _free_fit(series.curve, alpha)
            betas = [fit.get(f"beta_{law}", math.nan) for law in LAWS]
            for size in series.sizes:
                if size.sample.problem:
                    continue
                measured = (size.x, size.points, size.sample.mean, *interval(size.sample, alpha), size.used)
                fitted = fit["prefactor"] * size.x ** -fit["exponent"] if "exponent" in fit else math.nan
                by_law = betas * laws(np.array([size.points]))[0]
                records.append((*labels, found.metric, size.label, *measured, fitted, *by_law))
    return pd.DataFrame(records, columns=[*other_axes(found.cube, axis), "metric", axis, *_POINT])


def curves(cube: Source, metric: str, *, over: str = _SIZE, min_draws: int = 0) -> dict[Labels, Curve]:
    """The curve that each row of `scaling` is fitted to."""
    return {labels: series.curve for labels, series in _each_series(samples(cube, metric), over, min_draws)}


class _Size(NamedTuple):
    """One value of the axis, with its N and its M. Over another axis than the grid size M is NaN."""

    label: Any
    x: float
    points: float
    sample: Sample
    used: bool


@dataclass(frozen=True)
class _Series:
    sizes: list[_Size]  # in rising order
    over: str

    @property
    def curve(self) -> Curve:
        wanted = [size for size in self.sizes if size.used]
        note = "; ".join(f"at {size.label}: {size.sample.remark}" for size in wanted if size.sample.remark)
        usable = [size for size in wanted if not size.sample.problem]
        points = np.array([size.points for size in usable], float) if self.over == _SIZE else None
        return Curve(np.array([size.x for size in usable], float), points, [size.sample for size in usable], note)


def _each_series(found: Samples, over: str, min_draws: int) -> Iterator[tuple[Labels, _Series]]:
    """Each distinct series that the axis touches."""
    min_draws = parse_whole("min_draws", min_draws, 0, 2**62)
    if over != _SIZE and found.cube[over].dtype.kind not in "iuf":
        raise PcsbenchError(f"scaling: the values of {over} are not all numbers; fit over another axis")
    specs = {name: json.loads(attrs.get("spec", "{}")) for name, attrs in member_attrs(found.cube).items()}
    for labels, cells in without_copies(found.series(over).items()):
        if is_untouched(cells.values()):
            continue
        if over == _SIZE:
            cell = dict(zip(other_axes(found.cube, over), labels, strict=True))
            spec = specs.get(None) or specs.get(cell.get(CUBE))
            if not spec or "approach" not in cell:
                raise PcsbenchError("scaling needs the cube's spec and its approach; narrow it with pcsbench.select")
            sizes = []
            for label, sample in cells.items():
                shape = unit_shape(parse_grid(label), spec["dimensions"], cell["approach"])
                points = math.prod(shape)
                sizes.append(_Size(label, _mean_length(shape), points, sample, points > min_draws))
        else:
            sizes = [_Size(value, value, math.nan, sample, True) for value, sample in cells.items() if value > 0]
        yield labels, _Series(sorted(sizes, key=lambda size: size.x), over)


def _mean_length(shape: Sequence[int]) -> float:
    return float(shape[0]) if len(set(shape)) == 1 else math.prod(shape) ** (1 / len(shape))


def _extent(curve: Curve) -> dict[str, Any]:
    if not len(curve.sizes):
        return {"sizes": 0}
    return {"sizes": len(curve.sizes), "x_min": curve.sizes.min(), "x_max": curve.sizes.max()}


def _free_fit(curve: Curve, alpha: float) -> dict[str, Any]:
    record = _extent(curve) | {"fixed": False}
    notes = [curve.problem, curve.note]
    if not curve.problem:
        for fit in (free_exponent(curve, alpha), compare_laws(curve, alpha)):
            notes.append(fit.pop("note", ""))
            record |= fit
    return record | {"note": "; ".join(filter(None, notes))}


def _fixed_fit(curve: Curve, exponent: float, alpha: float) -> dict[str, Any]:
    fit = fixed_exponent(curve, exponent)
    low, high = slope_interval(curve, exponent, alpha)
    prefactor = {"prefactor": fit.pop("slope"), "prefactor_low": low, "prefactor_high": high}
    return _extent(curve) | prefactor | fit | {"fixed": True, "exponent": exponent, "note": curve.note}


def _read_exponents(typed: Any) -> list[float]:
    exponents = np.atleast_1d(typed).tolist()
    if not all(isinstance(each, int | float) and abs(each) <= _MOST_EXPONENT for each in exponents):
        raise PcsbenchError(
            f"scaling: exponents {exponents} must be numbers from -{_MOST_EXPONENT} to {_MOST_EXPONENT}"
        )
    if 0 in exponents:
        raise PcsbenchError("scaling: an exponent of 0 is the intercept itself; remove it")
    return exponents
