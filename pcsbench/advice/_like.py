"""Estimate the description of an experiment from a uniformly sampled spectrum."""

import math
import os
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import least_squares
from scipy.special import gammaincinv

from pcsbench._arrays import Floats, squared_cosine
from pcsbench._errors import PcsbenchError
from pcsbench._values import grid_label
from pcsbench.hypercomplex import fft
from pcsbench.spectrum import read_data

_VISIBLE = 7.0  # the least height of a peak, in standard deviations of the noise
_RANGE = 30  # Further below the tallest peak, most maxima are its artifacts.
_QUIET = 0.15  # At least this share of the traces is taken to be mostly noise.
_SHORTEST = 8  # points, for a decay to be fitted


def estimate(path: str | os.PathLike[str], region: Any = None, *, keep_solvent: bool = False) -> dict[str, Any]:
    """Parameters of `Experiment`, to three digits."""
    data = read_data(path, region=region, keep_solvent=keep_solvent)
    if not data.uniform or min(data.grid) < _SHORTEST:
        raise PcsbenchError(
            f"{path}: it has {len(data.schedule.points):,} points of the grid {grid_label(data.grid)}; an estimate "
            f"needs a uniformly sampled spectrum with at least {_SHORTEST} along each axis. Or describe the "
            "experiment by --sw, --t2 and --peaks"
        )
    try:
        described = describe(data.values, [axis.sweep_width for axis in data.axes[1:]])
    except PcsbenchError as error:
        raise PcsbenchError(f"{path}: {error}") from None
    return described | {"notes": data.notes}


def describe(values: Floats, widths: list[float]) -> dict[str, Any]:
    """The same for the `values` of data, with the sweep widths of its indirect axes."""
    grid = values.shape[2:-1]
    values = values[values.reshape(len(values), -1).any(axis=1)]  # The solvent's traces are empty.
    spectrum, noise = _magnitudes(values)
    traces, heights = _peaks(spectrum)
    if not len(heights):
        raise PcsbenchError("no peak stands above the noise; choose another spectrum or region")

    energy = (values[np.unique(traces)].astype(np.float64) ** 2 - noise**2).sum(axis=(0, 1, -1))
    linewidths, couplings, window_loss, lines = [], [], 1.0, 1
    for axis, (length, width) in enumerate(zip(grid, widths, strict=True)):
        decay, splitting = _envelope(np.moveaxis(energy, axis, 0).reshape(length, -1).sum(axis=1))
        linewidths.append(_rounded(decay * width / length / math.pi))
        couplings.append(_rounded(splitting * width / length))
        lines *= 2 if splitting > 1.5 + decay / 2 else 1  # A resolved doublet was picked twice.
        window, envelope = squared_cosine(length), np.exp(-decay * np.arange(length) / length)
        window_loss *= (window * envelope).sum() / envelope.sum() / math.sqrt((window**2).mean())
    return {
        "sw": [float(width) for width in widths],
        "linewidth": linewidths,
        "j": couplings if any(couplings) else None,
        "peaks": math.ceil(len(heights) / lines),
        "snr": _rounded(min(heights.max() / window_loss, 1e9)),
        # In the model the median height lies halfway between the tallest and the weakest, on a logarithmic scale.
        "dynamic_range": _rounded((heights.max() / np.median(heights)) ** 2),
    }


def _magnitudes(values: Floats) -> tuple[Floats, float]:
    """The magnitude spectrum in units of its noise, which needs no phases, and the noise of one time value."""
    grid = values.shape[2:-1]
    window = np.ones(())
    for length in grid:
        window = np.multiply.outer(window, squared_cosine(length))
    padding = [(0, 0), *((0, length) for length in grid), (0, 0)]
    power = np.array([(fft(np.pad(trace * window[..., None], padding)) ** 2).sum(axis=(0, -1)) for trace in values])
    floor = np.quantile(np.median(power.reshape(len(power), -1), axis=1), _QUIET)
    # The power of noise is χ² with a degree of freedom for each part and component.
    variance = floor / (2 * gammaincinv(values.shape[1] * values.shape[-1] / 2, 0.5))
    variance = max(variance, 1e-18 * power.max())
    gain = (fft(np.pad(window[..., None] * np.eye(values.shape[-1])[0], padding[1:])) ** 2).sum(axis=-1).mean()
    return np.sqrt(power / variance), math.sqrt(variance / gain)


def _peaks(spectrum: Floats) -> tuple[np.ndarray, Floats]:
    """The traces and heights of the local maxima, less those that are t1 noise or a stronger peak's ripples."""
    lines = spectrum.reshape(len(spectrum), -1)
    level = np.maximum(4 * np.median(lines, axis=1), lines.max(axis=1) / 10)
    level = np.maximum(level, max(_VISIBLE, spectrum.max() / _RANGE))
    # Ripples and the lines of a multiplet lie beside their peak along the direct dimension.
    beside = maximum_filter(spectrum, (31, *[3] * (spectrum.ndim - 1)), mode="wrap").reshape(lines.shape)
    tops = (spectrum == maximum_filter(spectrum, 5, mode="wrap")).reshape(lines.shape)
    found = tops & (lines > level[:, None]) & (lines > beside / 4)
    return np.nonzero(found)[0], lines[found]


def _envelope(energy: Floats) -> tuple[float, float]:
    """Fit the energy at each time by A·exp(-2·decay·t)·cos²(π·splitting·t), with t from 0 to 1.

    The first points are left out, since there all peaks are still in phase and add up. A coupling is reported only
    if it explains most of what plain decay does not: beats between a few strong peaks never reach zero.
    """
    start = len(energy) // 16 + 1
    t, energy = (np.arange(len(energy)) / len(energy))[start:], energy[start:] / abs(energy).max()

    def fit(splitting: float) -> Any:
        def misfit(x: Floats) -> Floats:
            return x[0] * np.exp(-2 * x[1] * t) * np.cos(np.pi * x[2] * t * bool(splitting)) ** 2 - energy

        return least_squares(misfit, [1, 1, splitting], bounds=([0, 0, 0], [np.inf, 50, len(t)]))

    plain = fit(0)
    # Below half a cycle the doublet is not resolved, and looks like decay.
    trials = np.arange(0.6, len(t) / 4, 0.05)
    shapes = np.exp(-2 * plain.x[1] * t) * np.cos(np.pi * np.outer(trials, t)) ** 2
    coupled = fit(trials[np.argmax((shapes @ energy) / np.linalg.norm(shapes, axis=1))])
    if coupled.cost < plain.cost / 3 and coupled.x[2] > 0.5:
        return coupled.x[1], coupled.x[2]
    return plain.x[1], 0.0


def _rounded(value: float) -> float:
    return float(f"{round(value, 3):.3g}")
