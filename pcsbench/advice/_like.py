"""Estimate the description of an experiment from a uniformly sampled spectrum, and keep its traces at hand."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.optimize import least_squares

from pcsbench._arrays import Floats, Shape, squared_cosine
from pcsbench._errors import PcsbenchError
from pcsbench._registry import Params
from pcsbench._values import grid_label
from pcsbench.signals import Signal, parts_of, read_shared
from pcsbench.spectrum import ZERO_FILL, Traces, height_at, nearest_points, noise_level

_VISIBLE = 7.0  # the least height of a peak, in standard deviations of the noise
_RANGE = 30  # Further below the tallest peak, most maxima are its artifacts.
_QUIET = 0.15  # At least this share of the traces is taken to be mostly noise.
_SHORTEST = 8  # points, for a decay to be fitted
_BESIDE = 15  # How far a peak's ripples and multiplet reach along the direct dimension, in measured points


@dataclass(frozen=True)
class Spectrum:
    """Measured traces on which schedules can be judged.

    Attributes
    ----------
    signal
        The signal `data` that gives them in a spec.
    traces
        How many there are in each `part` of that signal.
    read
        While this is held, each such spec uses it and does not read the files again.
    """

    signal: Params
    traces: dict[str, int]
    read: Traces = field(repr=False)

    @property
    def can_be_split(self) -> bool:
        return all(self.traces.values())

    def covers(self, grid: Shape) -> bool:
        return len(grid) == len(self.read.grid) and bool(np.less_equal(grid, self.read.grid).all())


def estimate(path: str | os.PathLike[str], region: Any, *, keep_solvent: bool) -> tuple[dict[str, Any], Spectrum]:
    """Parameters of `Experiment`, to three digits, and the spectrum itself."""
    source: Params = {"name": "data", "path": os.path.abspath(Path(path).expanduser()), "keep_solvent": keep_solvent}
    if region is not None:
        source["region"] = region
    read = read_shared(Path(path).expanduser(), region=region, keep_solvent=keep_solvent)
    if not read.uniform or min(read.grid) < _SHORTEST:
        raise PcsbenchError(
            f"{path}: it has {len(read.schedule.points):,} points of the grid {grid_label(read.grid)}; an estimate "
            f"needs a uniformly sampled spectrum with at least {_SHORTEST} along each axis. Or describe the "
            "experiment by --sw, --t2 and --peaks"
        )
    signal = Signal.from_traces(read, read.time)
    try:
        described = describe(signal, list(read.sweep_widths))
    except PcsbenchError as error:
        raise PcsbenchError(f"{path}: {error}") from None
    counts = {name: int(part.sum()) for name, part in parts_of(signal).items()}
    frequencies = [axis.frequency for axis in read.axes[1:]]
    described |= {"grid": read.grid, "mhz": frequencies, "notes": read.notes}
    return described, Spectrum(source, counts, read)


def describe(signal: Signal, widths: list[float]) -> dict[str, Any]:
    """The same for a signal, with the sweep widths of its indirect axes."""
    noise = _noise(signal)
    traces, heights = _peaks(signal, noise)
    if not len(heights):
        raise PcsbenchError("no peak stands above the noise; choose another spectrum or region")

    windows = [squared_cosine(length) for length in signal.grid]
    time_noise = noise / math.prod(math.sqrt((window**2).mean() / ZERO_FILL) for window in windows)
    energy = (signal.data[np.unique(traces)].astype(np.float64) ** 2 - time_noise**2).sum(axis=(0, 1, -1))
    linewidths = []
    couplings = []
    window_loss = 1.0
    lines = 1
    for axis, (window, width) in enumerate(zip(windows, widths, strict=True)):
        length = len(window)
        decay, splitting = _envelope(np.moveaxis(energy, axis, 0).reshape(length, -1).sum(axis=1))
        linewidths.append(_rounded(decay * width / length / math.pi))
        couplings.append(_rounded(splitting * width / length))
        if splitting > 1.5 + decay / 2:  # A resolved doublet was picked twice.
            lines *= 2
        envelope = np.exp(-decay * np.arange(length) / length)
        window_loss *= (window * envelope).sum() / envelope.sum() / math.sqrt((window**2).mean())
    return {
        "sw": [float(width) for width in widths],
        "linewidth": linewidths,
        "j": couplings if any(couplings) else None,
        "peaks": math.ceil(len(heights) / lines),
        "snr": _rounded(min(heights.max() / noise / window_loss, 1e9)),
        # In the model the median height lies halfway between the tallest and the weakest, on a logarithmic scale.
        "dynamic_range": _rounded((heights.max() / np.median(heights)) ** 2),
    }


def _noise(signal: Signal) -> float:
    """That of the spectrum's quiet traces, since a narrow region may have few points without a peak."""
    levels = [noise_level(trace) for trace in signal.absorption[signal.used.any(axis=1)]]
    return max(float(np.quantile(levels, _QUIET)), 1e-9 * float(signal.absorption.max()))


def _peaks(signal: Signal, noise: float) -> tuple[np.ndarray, Floats]:
    """The traces and heights of the picked peaks, less those that are t1 noise or a stronger peak's ripples."""
    picked = signal.peaks(1 / _RANGE)
    traces = nearest_points(picked.positions)[:, 0]
    lines = signal.absorption.reshape(len(signal.data), -1)[traces]
    ridge = np.maximum(6 * np.median(lines, axis=1), lines.max(axis=1) / 10)
    indirect = [3] * len(signal.grid)
    beside = maximum_filter(signal.absorption, (2 * _BESIDE * signal.zero_fill + 1, *indirect), mode="wrap")
    close = maximum_filter(signal.absorption, (4 * signal.zero_fill + 1, *indirect), mode="wrap")
    is_peak = picked.heights > np.maximum(ridge, _VISIBLE * noise)
    is_peak &= picked.heights > height_at(beside, picked.positions) / 4
    is_peak &= picked.heights == height_at(close, picked.positions)
    return traces[is_peak], picked.heights[is_peak].astype(np.float64)


def _envelope(energy: Floats) -> tuple[float, float]:
    """Fit the energy at each time by A·exp(-2·decay·t)·cos²(π·splitting·t), with t from 0 to 1.

    The first points are left out, since there all peaks are still in phase and add up. A coupling is reported only
    if it explains most of what plain decay does not: beats between a few strong peaks never reach zero.
    """
    start = len(energy) // 16 + 1
    t = np.arange(start, len(energy)) / len(energy)
    energy = energy[start:] / abs(energy).max()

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
