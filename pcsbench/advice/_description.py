"""Say how the description of an experiment was understood, and what was assumed."""

import math
from typing import TYPE_CHECKING

from pcsbench._arrays import Shape
from pcsbench.advice._units import milliseconds, on_axes

if TYPE_CHECKING:
    from pcsbench.advice._experiment import Experiment

_PHRASES = {"peaks": "about {:,} peaks", "snr": "signal-to-noise {:.0f}", "dynamic_range": "dynamic range {:g}"}


def describe(experiment: "Experiment", grid: Shape) -> str:
    lines = [_axis_line(experiment, grid, axis) for axis in range(len(grid))]
    phrases = []
    for name, value in experiment._spectrum_values(grid).items():
        phrases.append(_PHRASES[name].format(value) + " (assumed)" * (getattr(experiment, name) is None))
    lines.append(", ".join(phrases))
    like = experiment._spectrum
    if like is not None and like.covers(grid):
        lines.append(f"judged on the spectrum's own traces, of which {like.traces['peaks']:,} hold peaks")
    elif like is not None:
        lines.append("judged on the model, since the grid is longer than the spectrum's")
    return "\n".join(lines)


def _axis_line(experiment: "Experiment", grid: Shape, axis: int) -> str:
    def on_this_axis(name: str) -> float:
        values = on_axes(name, getattr(experiment, name) or (), len(grid))
        return values[axis] if values else 0

    decay = experiment.decays(grid)[axis]
    parts = [f"{grid[axis]} points"]
    if experiment.nuclei and len(experiment.nuclei) == len(grid):
        parts.insert(0, experiment.nuclei[axis])
    if width := on_this_axis("sw"):
        length = grid[axis] / width
        in_ppm = ""
        if mhz := on_this_axis("mhz"):
            in_ppm = f" ({width / mhz:.3g} ppm)"
        parts.append(f"SW {width:.5g} Hz{in_ppm}, {milliseconds(length)} long")
        if decay:
            parts.append(f"T2 {milliseconds(length / decay)} (linewidth {decay / length / math.pi:.3g} Hz)")
    if axis + 1 in experiment._constant(len(grid)):
        parts.append("constant time")
    else:
        is_known = experiment.t2 or experiment.linewidth or experiment.decay
        parts.append(f"decay {decay:.3g}" + " (assumed)" * (not is_known))
    if hz := on_this_axis("j"):
        parts.append(f"J {hz:.3g} Hz")
    return f"t{axis + 1}: {', '.join(parts)}"
