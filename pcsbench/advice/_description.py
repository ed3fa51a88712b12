"""Say how the description of an experiment was understood, and what was assumed."""

import math
from typing import TYPE_CHECKING, Any

from pcsbench._arrays import Shape
from pcsbench._registry import Params
from pcsbench.advice._units import milliseconds, on_axes

if TYPE_CHECKING:
    from pcsbench.advice._experiment import Experiment

_PHRASES = {"peaks": "about {:,} peaks", "snr": "signal-to-noise {:.0f}", "dynamic_range": "dynamic range {:g}"}
HOPELESS_DECAY = 10  # Two thirds of such a grid hold nothing but noise.


def describe(experiment: "Experiment", grid: Shape, constant: tuple[int, ...], values: Params) -> str:
    """`constant` are the axes that do not decay, counted from 1, and `values` the peaks, noise and range in use."""
    lines = [_axis_line(experiment, grid, axis, is_constant=axis + 1 in constant) for axis in range(len(grid))]
    phrases = []
    for name, value in values.items():
        phrase = _PHRASES[name].format(value)
        if getattr(experiment, name) is None:
            phrase += " (assumed)"
        phrases.append(phrase)
    lines.append(", ".join(phrases))
    like = experiment.spectrum
    if like is not None and like.covers(grid):
        lines.append(f"judged on the spectrum's own traces, of which {like.traces['peaks']:,} hold peaks")
    elif like is not None:
        lines.append("judged on the model, since the grid is longer than the spectrum's")
    worst = max(experiment.decays(grid))
    if worst >= HOPELESS_DECAY and not experiment.decay:  # A decay that was typed has had its own warning.
        lines.append(
            f"warning: the grid is {worst:.0f} times as long as T2, where 1 to 3 is usual; check the units of T2 and sw"
        )
    return "\n".join(lines)


def _axis_line(experiment: "Experiment", grid: Shape, axis: int, *, is_constant: bool) -> str:
    def on_this_axis(name: str) -> Any:
        values = on_axes(name, getattr(experiment, name) or (), len(grid))
        return values[axis] if values else None

    decay = experiment.decays(grid)[axis]
    parts = [f"{grid[axis]} points"]
    if nucleus := on_this_axis("nuclei"):
        parts.insert(0, nucleus)
    if width := on_this_axis("sw"):
        length = grid[axis] / width
        in_ppm = ""
        if mhz := on_this_axis("mhz"):
            in_ppm = f" ({width / mhz:.3g} ppm)"
        parts.append(f"SW {width:.5g} Hz{in_ppm}, {milliseconds(length)} long")
        if decay:
            parts.append(f"T2 {milliseconds(length / decay)} (linewidth {decay / length / math.pi:.3g} Hz)")
    if is_constant:
        parts.append("constant time")
    elif experiment.t2 or experiment.linewidth or experiment.decay:
        parts.append(f"decay {decay:.3g}")
    else:
        parts.append(f"decay {decay:.3g} (assumed)")
    if hz := on_this_axis("j"):
        parts.append(f"J {hz:.3g} Hz")
    return f"t{axis + 1}: {', '.join(parts)}"
