"""A reconstruction in a few lines of text."""

import math

from pcsbench._values import grid_label
from pcsbench.processing._result import Reconstruction

# What each score tells, under the heading that says what it covers
_PEAK_TRACES = {"peak_trace_error": "their combined_error, which a verdict predicts"}
_ALL_TRACES = {
    "combined_error": "the geometric mean of the next two",
    "residual": "in the time domain",
    "windowed_residual": "in the spectrum as it is seen",
    "estimated_error": "the combined_error that the solver expects",
}
_PEAKS = {
    "peaks_matched": "",
    "peaks_lost": "",
    "peaks_gained": "",
    "intensity_correlation": "of the matched heights; 1 is best",
    "intensity_linearity": "the same, with lost peaks at height 0",
    "frequency_accuracy": "with lost and gained peaks; 1 is best",
    "position_error": "in indirect points",
    "direct_position_error": "in direct points",
    "line_broadening": "the width over the true width",
}


def summarize(result: Reconstruction) -> str:
    """The axes with their phases, and then the scores, grouped by the traces that they cover."""
    lines = []
    for axis, (p0, p1) in zip(result.axes, result.phases, strict=True):
        span = f"{axis.ppm[0]:.2f} to {axis.ppm[-1]:.2f} ppm"
        lines.append(f"{axis.nucleus:<4}{axis.size:>6} points  {span:<21} phases {round(p0)},{round(p1)}")
    if result.schedule is not None and not result.schedule.mask.all():
        sampled = f"{len(result.schedule.points):,} points of the grid {grid_label(result.schedule.grid)}"
        lines.append(f"filled from {sampled}, {result.schedule.mask.mean():.1%} of its values")

    others = dict.fromkeys((name for name in result.scores if name not in _PEAK_TRACES | _ALL_TRACES | _PEAKS), "")
    groups = {
        f"Relative error over the {result.peak_traces or 0:,} traces that hold peaks": _PEAK_TRACES,
        f"Relative error over all {len(result.spectrum):,} traces, those of noise too": _ALL_TRACES,
        f"Peaks above {100 * result.threshold:g}% of the tallest, against those of the full data": _PEAKS | others,
    }
    for heading, meanings in groups.items():
        if names := [name for name in meanings if name in result.scores]:
            lines += ["", heading]
            lines += [f"{name:<22}{_number(result.scores[name]):>7}  {meanings[name]}".rstrip() for name in names]
    return "\n".join(lines)


def _number(value: float) -> str:
    if isinstance(value, int):
        return str(value)
    if math.isnan(value):
        return "—"
    return f"{value:.4f}"
