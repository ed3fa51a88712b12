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
from pcsbench.analysis._samples import Labels, Sample, other_axes, series, varies
from pcsbench.store import stored_spec

EXPONENTS = (2, 1.75, 1.5, 1.25, 1, 0.75, 0.5, 0.33, 0.25)  # those of Monajemi et al.


@dataclass(frozen=True)
class Curve:
    """The usable cells of one series. For a shape, N is the geometric mean of the lengths that are drawn on."""

    sizes: Floats
    draws: Floats
    samples: Sequence[Sample]
    note: str = ""

    @property
    def means(self) -> Floats:
        return np.array([sample.mean for sample in self.samples])

    @property
    def errors(self) -> Floats:
        return np.array([sample.se for sample in self.samples])

    @property
    def problem(self) -> str:
        if (count := len(set(self.sizes))) < 3:
            return f"a fit needs three grid sizes, and {count} can be used"
        return "" if varies(self.means) else "the mean is the same at every size"


def curves(cube: xr.Dataset, metric: str, *, min_draws: int = 0) -> dict[Labels, Curve]:
    """One curve for each combination of the other axes, over the sizes with more than `min_draws` units."""
    dimensions, found = stored_spec(cube)["dimensions"], {}
    for labels, samples in series(cube, metric, "grid_size").items():
        approach = labels[other_axes(cube, "grid_size").index("approach")]
        shapes = {size: unit_shape(parse_grid(size), dimensions, approach) for size in samples}
        sizes = sorted((s for s in samples if math.prod(shapes[s]) > min_draws), key=lambda s: math.prod(shapes[s]))
        note = "; ".join(f"size {size}: {samples[size].remark}" for size in sizes if samples[size].remark)
        sizes = [size for size in sizes if not samples[size].problem]
        draws = np.array([math.prod(shapes[size]) for size in sizes], float)
        lengths = draws ** np.array([1 / len(shapes[size]) for size in sizes])
        found[labels] = Curve(lengths, draws, [samples[size] for size in sizes], note)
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
    """γ in β·N^-γ, by least squares on the logarithms, weighted by the Monte Carlo errors.

    The interval is the wider of two: from those errors, and from the scatter about the line. The second
    applies where the power law is only an approximation.
    """
    if (curve.means <= 0).any():
        return {"note": "no exponent: a mean is not positive"}
    known = bool(curve.errors.all())
    weights = (curve.means / curve.errors) ** 2 if known else 1.0
    fit = WLS(np.log(curve.means), add_constant(-np.log(curve.sizes)), weights).fit()
    half = stats.t.isf(alpha / 2, fit.df_resid) * fit.bse[1]
    if known:
        half = max(half, stats.norm.isf(alpha / 2) * math.sqrt(fit.normalized_cov_params[1, 1]))
    return {"exponent": fit.params[1], "low": fit.params[1] - half, "high": fit.params[1] + half}


def compare_laws(curve: Curve, alpha: float = 0.05) -> dict[str, Any]:
    """β/sqrt(M) against β·sqrt(ln M / M), each by its χ² with the Monte Carlo errors.

    The laws are not nested, so `z_log` tests each against a fit that holds both. It is the Z-score of the
    logarithmic term, which is 0 under the power law; `z_power` is that of the power term.
    """
    if not curve.errors.all() or curve.draws.min() < 2:
        return {"note": "no test of the laws: a size has no Monte Carlo error"}
    laws = np.stack([curve.draws**-0.5, np.sqrt(np.log(curve.draws) / curve.draws)], axis=1)
    result: dict[str, Any] = {}
    for name, law in zip(("power", "log"), laws.T, strict=True):
        fit = WLS(curve.means, law, curve.errors**-2).fit()
        result |= {f"beta_{name}": fit.params[0], f"chi2_{name}": fit.ssr}
        result[f"p_{name}"] = stats.chi2.sf(fit.ssr, fit.df_resid)
    both = WLS(curve.means, laws, curve.errors**-2).fit(cov_type="fixed scale")
    fitting = [name for name in ("power", "log") if result[f"p_{name}"] >= alpha]
    law = fitting[0] if len(fitting) == 1 else "both" if fitting else "neither"
    return result | {"z_power": both.tvalues[0], "z_log": both.tvalues[1], "fits": law}


def stability(curve: Curve, exponents: Sequence[float], runs: int, resamples: int = 2000) -> dict[str, Floats]:
    """How often each exponent has the best R², and the largest intercept p-value, with `runs` runs a size."""
    rng = np.random.default_rng(0)
    means = np.stack([rng.choice(sample.values, (resamples, runs)).mean(axis=1) for sample in curve.samples])
    r_squared, t = [], []
    for exponent in exponents:
        x = (curve.sizes / curve.sizes.min()) ** -exponent
        r_squared.append((x @ means) ** 2 / (x @ x))
        design = add_constant(x)
        solver = np.linalg.pinv(design)
        residuals = np.linalg.norm(means - design @ solver @ means, axis=0)
        t.append(abs(solver[0] @ means) / np.linalg.norm(solver[0]) / residuals)
    winners = {"r_squared": np.argmax(r_squared, axis=0), "intercept_p": np.argmin(t, axis=0)}
    return {name: np.bincount(won, minlength=len(exponents)) / resamples for name, won in winners.items()}
