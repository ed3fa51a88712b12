"""Fit laws to the means of one series.

N is the length of the grid. M is the number of its points that a method chooses among, whether it takes them or not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pcsbench._arrays import Floats
from pcsbench.analysis._intervals import error, freedom
from pcsbench.analysis._sample import Sample
from pcsbench.analysis._tally import varies

EXPONENTS = (2, 1.75, 1.5, 1.25, 1, 0.75, 0.5, 0.33, 0.25)  # those of Monajemi et al.
LAWS = ("power", "log")


@dataclass(frozen=True)
class Curve:
    """The usable cells of one series, with the N and the M of each. For a shape, N is the geometric mean length.

    Over another axis than the grid size, `sizes` are its values, and there are no `points`.
    """

    sizes: Floats
    points: Floats | None
    samples: Sequence[Sample]
    note: str = ""

    @cached_property
    def means(self) -> Floats:
        return np.array([sample.mean for sample in self.samples])

    @cached_property
    def errors(self) -> Floats:
        return np.array([error(sample) for sample in self.samples])

    @cached_property
    def counts(self) -> Floats:
        """As weights, unlike estimated errors, they do not favour a size whose few values happen to agree."""
        return np.array([sample.count for sample in self.samples], float)

    @property
    def problem(self) -> str:
        if (count := len(set(self.sizes))) < 3:
            needed = "positive values" if self.points is None else "grid sizes"
            return f"a fit needs three {needed}, and {count} can be used"
        return "" if varies(self.means) else "the mean is the same at every size"


class _LeastSquares:
    """A weighted fit. Each row of `factors` gives one coefficient as a sum over the values."""

    def __init__(self, design: Floats, values: Floats, weights: Floats | None = None) -> None:
        roots = np.ones(len(values)) if weights is None else np.sqrt(weights)
        weighted = design.reshape(len(values), -1) * roots[:, None]
        inverse = np.linalg.pinv(weighted)
        self.factors = inverse * roots
        self.coefficients = self.factors @ values
        self.squares = float(((values * roots - weighted @ self.coefficients) ** 2).sum())
        self.freedom = len(values) - len(inverse)
        self.leverages = (weighted * inverse.T).sum(axis=1)
        self.scatter_errors = np.linalg.norm(inverse, axis=1) * math.sqrt(self.squares / self.freedom)

    def monte_carlo_error(self, curve: Curve, number: int, slopes: Floats | float = 1.0) -> tuple[float, float]:
        """That of a coefficient, and its degrees of freedom. `slopes` are d(fitted value)/d(mean)."""
        factors = self.factors[number] * slopes
        return float(np.linalg.norm(factors * curve.errors)), freedom(curve.samples, factors)

    def half_width(self, curve: Curve, number: int, alpha: float, slopes: Floats | float = 1.0) -> float:
        """The wider of two intervals: from the Monte Carlo errors, and from the scatter about the line.

        The second applies where the law is only an approximation.
        """
        half = special.stdtrit(self.freedom, 1 - alpha / 2) * self.scatter_errors[number]
        if curve.errors.any():
            se, degrees = self.monte_carlo_error(curve, number, slopes)
            half = max(half, special.stdtrit(degrees, 1 - alpha / 2) * se)
        return half


def _with_intercept(x: Floats) -> Floats:
    return np.stack([np.ones(len(x)), x], axis=1)


def fixed_exponent(curve: Curve, exponent: float) -> dict[str, float]:
    """The p-value of β0 in β0 + β1·N^-γ, and β1 and the uncentred R² of β1·N^-γ (Monajemi et al., Eqs. 13, 14)."""
    x = curve.sizes**-exponent
    scaled = x / x.max()
    line = _LeastSquares(_with_intercept(scaled), curve.means)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = line.coefficients[0] / line.scatter_errors[0]
    through_zero = _LeastSquares(scaled, curve.means)
    slope = through_zero.coefficients[0] / x.max()
    return {
        "intercept_p": 2 * special.stdtr(line.freedom, -abs(t)),
        "r_squared": 1 - through_zero.squares / (curve.means @ curve.means),
        "slope": slope,
    }


def slope_interval(curve: Curve, exponent: float, alpha: float = 0.05) -> tuple[float, float]:
    """That of β1 in β1·N^-γ."""
    x = curve.sizes**-exponent
    fit = _LeastSquares(x / x.max(), curve.means)
    half = fit.half_width(curve, 0, alpha)
    return (fit.coefficients[0] - half) / x.max(), (fit.coefficients[0] + half) / x.max()


def free_exponent(curve: Curve, alpha: float = 0.05) -> dict[str, Any]:
    """γ and β in β·N^-γ with their intervals, by least squares on the logarithms, weighted by the counts."""
    if (curve.means <= 0).any():
        return {"note": "no exponent: a mean is not positive"}
    fit = _LeastSquares(_with_intercept(-np.log(curve.sizes)), np.log(curve.means), curve.counts)
    logarithm, exponent = fit.coefficients
    of_logarithm, of_exponent = (fit.half_width(curve, number, alpha, 1 / curve.means) for number in (0, 1))
    with np.errstate(over="ignore"):
        return {
            "exponent": exponent,
            "low": exponent - of_exponent,
            "high": exponent + of_exponent,
            "prefactor": np.exp(logarithm),
            "prefactor_low": np.exp(logarithm - of_logarithm),
            "prefactor_high": np.exp(logarithm + of_logarithm),
        }


def laws(points: Floats) -> Floats:
    """A column for each of LAWS: 1/sqrt(M) and sqrt(ln M / M)."""
    return np.stack([points**-0.5, np.sqrt(np.log(points) / points)], axis=1)


def compare_laws(curve: Curve, alpha: float = 0.05) -> dict[str, Any]:
    """β/sqrt(M) against β·sqrt(ln M / M), each by its χ² with the Monte Carlo errors.

    The laws are not nested, so `z_log` tests each against a fit that holds both. It is the Z-score of the
    logarithmic term, which is 0 under the power law; `z_power` is that of the power term.
    """
    if curve.points is None:
        return {}
    if not curve.errors.all() or curve.points.min() < 2:
        return {"note": "no test of the laws: a size has no Monte Carlo error"}
    design = laws(curve.points)
    both = _LeastSquares(design, curve.means, curve.counts * curve.points)
    result: dict[str, Any] = {}
    for number, name in enumerate(LAWS):
        fit = _LeastSquares(design[:, number], curve.means, curve.errors**-2)
        se, degrees = both.monte_carlo_error(curve, number)
        result[f"beta_{name}"] = fit.coefficients[0]
        result[f"chi2_{name}"] = fit.squares
        result[f"p_{name}"] = _lack_of_fit(curve, fit)
        result[f"z_{name}"] = _normal_score(both.coefficients[number] / se, degrees)
    fitting = [name for name in LAWS if result[f"p_{name}"] >= alpha]
    if len(fitting) == 1:
        return result | {"fits": fitting[0]}
    return result | {"fits": "both" if fitting else "neither"}


def _lack_of_fit(curve: Curve, fit: _LeastSquares) -> float:
    """The p-value of a χ² whose errors are estimated, by Johansen's form of the Welch-James test.

    With q degrees of freedom and leverages h, let A = Σ (1 - h)²/(count - 1). Then χ²/(q + 2A - 6A/(q + 2)) follows
    F(q, q(q + 2)/3A), which tends to the plain χ² test as the counts grow.
    """
    q = fit.freedom
    a = ((1 - fit.leverages) ** 2 / (curve.counts - 1)).sum()
    return special.fdtrc(q, q * (q + 2) / (3 * a), fit.squares / (q + 2 * a - 6 * a / (q + 2)))


def _normal_score(t: float, degrees: float) -> float:
    """The Z with the same tail as Student's t, by Wallace's approximation, which no far tail can underflow."""
    return math.copysign((8 * degrees + 1) / (8 * degrees + 3) * math.sqrt(degrees * math.log1p(t * t / degrees)), t)


def stability(curve: Curve, exponents: Sequence[float], runs: int, resamples: int = 2000) -> dict[str, Floats]:
    """With `runs` runs a size, how often each exponent has the best R², and the largest intercept p-value.

    `no_intercept` is how often its intercept is not significant at the 5% level.
    """
    rng = np.random.default_rng(0)
    means = np.stack([rng.choice(sample.values, (resamples, runs)).mean(axis=1) for sample in curve.samples])
    degrees = len(means) - 2
    r_squared = []
    t = []
    for exponent in exponents:
        x = (curve.sizes / curve.sizes.min()) ** -exponent
        r_squared.append((x @ means) ** 2 / (x @ x))
        design = _with_intercept(x)
        solver = np.linalg.pinv(design)
        scatter = np.linalg.norm(means - design @ solver @ means, axis=0) / math.sqrt(degrees)
        t.append(abs(solver[0] @ means) / np.linalg.norm(solver[0]) / scatter)
    winners = {"r_squared": np.argmax(r_squared, axis=0), "intercept_p": np.argmin(t, axis=0)}
    shares = {name: np.bincount(won, minlength=len(exponents)) / resamples for name, won in winners.items()}
    return shares | {"no_intercept": (np.array(t) < special.stdtrit(degrees, 0.975)).mean(axis=1)}
