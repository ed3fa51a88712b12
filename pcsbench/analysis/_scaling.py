"""How the mean of a metric falls with the grid size N, and with the number of random draws M."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.tools.tools import add_constant

from pcsbench._arrays import Floats
from pcsbench._values import parse_grid, unit_shape
from pcsbench.analysis._cells import is_untouched, without_copies
from pcsbench.analysis._intervals import error, freedom
from pcsbench.analysis._samples import Labels, Sample, other_axes, series, varies
from pcsbench.store import stored_spec

EXPONENTS = (2, 1.75, 1.5, 1.25, 1, 0.75, 0.5, 0.33, 0.25)  # those of Monajemi et al.


@dataclass(frozen=True)
class Curve:
    """The usable cells of one series. For a shape, N is the geometric mean of the lengths that are drawn on.

    Over another axis than the grid size, `sizes` are its values, and there are no `draws`.
    """

    sizes: Floats
    draws: Floats | None
    samples: Sequence[Sample]
    note: str = ""

    @property
    def means(self) -> Floats:
        return np.array([sample.mean for sample in self.samples])

    @property
    def errors(self) -> Floats:
        return np.array([error(sample) for sample in self.samples])

    @property
    def problem(self) -> str:
        if (count := len(set(self.sizes))) < 3:
            needed = "positive values" if self.draws is None else "grid sizes"
            return f"a fit needs three {needed}, and {count} can be used"
        return "" if varies(self.means) else "the mean is the same at every size"


def curves(cube: xr.Dataset, metric: str, *, over: str = "grid_size", min_draws: int = 0) -> dict[Labels, Curve]:
    """A curve for each distinct series that the axis touches, over the sizes with more than `min_draws` units."""
    dimensions, found = stored_spec(cube)["dimensions"], {}
    for labels, samples in without_copies(series(cube, metric, over).items()):
        if is_untouched(samples.values()):
            continue
        if over == "grid_size":
            approach = labels[other_axes(cube, over).index("approach")]
            shapes = {size: unit_shape(parse_grid(size), dimensions, approach) for size in samples}
            amounts = {size: math.prod(shape) for size, shape in shapes.items() if math.prod(shape) > min_draws}
        else:
            amounts = {value: value for value in samples if value > 0}
        sizes = sorted(amounts, key=amounts.__getitem__)
        note = "; ".join(f"at {size}: {samples[size].remark}" for size in sizes if samples[size].remark)
        sizes = [size for size in sizes if not samples[size].problem]
        x, used = np.array([amounts[size] for size in sizes], float), [samples[size] for size in sizes]
        if over == "grid_size":
            found[labels] = Curve(x ** np.array([1 / len(shapes[size]) for size in sizes]), x, used, note)
        else:
            found[labels] = Curve(x, None, used, note)
    return found


def fixed_exponent(curve: Curve, exponent: float) -> dict[str, float]:
    """The p-value of β0 in β0 + β1·N^-γ, and β1 and the uncentred R² of β1·N^-γ (Monajemi et al., Eqs. 13, 14)."""
    x = curve.sizes**-exponent
    scaled = x / x.max()
    with np.errstate(divide="ignore", invalid="ignore"):
        p = OLS(curve.means, add_constant(scaled)).fit().pvalues[0]
    through_zero = OLS(curve.means, scaled).fit()
    return {"intercept_p": p, "r_squared": through_zero.rsquared, "slope": through_zero.params[0] / x.max()}


def free_exponent(curve: Curve, alpha: float = 0.05) -> dict[str, Any]:
    """γ in β·N^-γ, by least squares on the logarithms, weighted by the counts.

    The interval is the wider of two: from the Monte Carlo errors, and from the scatter about the line. The second
    applies where the power law is only an approximation.
    """
    if (curve.means <= 0).any():
        return {"note": "no exponent: a mean is not positive"}
    fit = WLS(np.log(curve.means), add_constant(-np.log(curve.sizes)), _counts(curve)).fit()
    half = stats.t.isf(alpha / 2, fit.df_resid) * fit.bse[1]
    if curve.errors.any():
        se, degrees = _coefficient_error(curve, fit, 1, 1 / curve.means)
        half = max(half, stats.t.isf(alpha / 2, degrees) * se)
    return {"exponent": fit.params[1], "low": fit.params[1] - half, "high": fit.params[1] + half}


def compare_laws(curve: Curve, alpha: float = 0.05) -> dict[str, Any]:
    """β/sqrt(M) against β·sqrt(ln M / M), each by its χ² with the Monte Carlo errors.

    The laws are not nested, so `z_log` tests each against a fit that holds both. It is the Z-score of the
    logarithmic term, which is 0 under the power law; `z_power` is that of the power term.
    """
    if curve.draws is None:
        return {}
    if not curve.errors.all() or curve.draws.min() < 2:
        return {"note": "no test of the laws: a size has no Monte Carlo error"}
    laws = np.stack([curve.draws**-0.5, np.sqrt(np.log(curve.draws) / curve.draws)], axis=1)
    both = WLS(curve.means, laws, _counts(curve) * curve.draws).fit()
    result: dict[str, Any] = {}
    for number, name in enumerate(("power", "log")):
        fit = WLS(curve.means, laws[:, number], curve.errors**-2).fit()
        se, degrees = _coefficient_error(curve, both, number)
        result |= {f"beta_{name}": fit.params[0], f"chi2_{name}": fit.ssr, f"p_{name}": _lack_of_fit(curve, fit)}
        result[f"z_{name}"] = _normal_score(both.params[number] / se, degrees)
    fitting = [name for name in ("power", "log") if result[f"p_{name}"] >= alpha]
    return result | {"fits": fitting[0] if len(fitting) == 1 else "both" if fitting else "neither"}


def _counts(curve: Curve) -> Floats:
    """Weights that, unlike estimated errors, do not favour a size whose few values happen to agree."""
    return np.array([len(sample.values) for sample in curve.samples], float)


def _coefficient_error(curve: Curve, fit: Any, number: int, slopes: Floats | float = 1.0) -> tuple[float, float]:
    """The Monte Carlo error of a coefficient, and its degrees of freedom. `slopes` are d(fitted value)/d(mean)."""
    factors = np.linalg.pinv(fit.model.wexog)[number] * np.sqrt(fit.model.weights) * slopes
    return float(np.linalg.norm(factors * curve.errors)), freedom(curve.samples, factors)


def _lack_of_fit(curve: Curve, fit: Any) -> float:
    """The p-value of a χ² whose errors are estimated, by Johansen's form of the Welch-James test.

    With q degrees of freedom and leverages h, let A = Σ (1 - h)²/(count - 1). Then χ²/(q + 2A - 6A/(q + 2)) follows
    F(q, q(q + 2)/3A), which tends to the plain χ² test as the counts grow.
    """
    leverages = (fit.model.wexog * np.linalg.pinv(fit.model.wexog).T).sum(axis=1)
    q, a = fit.df_resid, ((1 - leverages) ** 2 / (_counts(curve) - 1)).sum()
    return stats.f.sf(fit.ssr / (q + 2 * a - 6 * a / (q + 2)), q, q * (q + 2) / (3 * a))


def _normal_score(t: float, degrees: float) -> float:
    """The Z with the same tail as Student's t, by Wallace's approximation, which no far tail can underflow."""
    return math.copysign((8 * degrees + 1) / (8 * degrees + 3) * math.sqrt(degrees * math.log1p(t * t / degrees)), t)


def stability(curve: Curve, exponents: Sequence[float], runs: int, resamples: int = 2000) -> dict[str, Floats]:
    """With `runs` runs a size, how often each exponent has the best R², and the largest intercept p-value.

    `no_intercept` is how often its intercept is not significant at the 5% level.
    """
    rng = np.random.default_rng(0)
    means = np.stack([rng.choice(sample.values, (resamples, runs)).mean(axis=1) for sample in curve.samples])
    r_squared, t, degrees = [], [], len(means) - 2
    for exponent in exponents:
        x = (curve.sizes / curve.sizes.min()) ** -exponent
        r_squared.append((x @ means) ** 2 / (x @ x))
        design = add_constant(x)
        solver = np.linalg.pinv(design)
        scatter = np.linalg.norm(means - design @ solver @ means, axis=0) / math.sqrt(degrees)
        t.append(abs(solver[0] @ means) / np.linalg.norm(solver[0]) / scatter)
    winners = {"r_squared": np.argmax(r_squared, axis=0), "intercept_p": np.argmin(t, axis=0)}
    shares = {name: np.bincount(won, minlength=len(exponents)) / resamples for name, won in winners.items()}
    return shares | {"no_intercept": (np.array(t) < stats.t.isf(0.025, degrees)).mean(axis=1)}
