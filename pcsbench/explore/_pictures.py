"""Interactive pictures of one schedule: its points, its PSF, and a spectrum that was reconstructed from it."""

from collections.abc import Sequence
from typing import Any

import contourpy
import numpy as np
from bokeh.models import ColumnDataSource, LinearColorMapper, Range1d, Span
from bokeh.palettes import Blues256, Magma256, Oranges256
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from pcsbench import report
from pcsbench._arrays import Floats, Mask
from pcsbench.explore._canvas import BLUE, GREY, ORANGE, canvas, colour_bar, hover, number_ticks

_HEIGHT = 280
_DARKEST = 0.3  # of the PSF's peak, as in the PDF
_CONTOURS = 1.6 ** np.arange(7)  # times the level at which peaks are picked


def schedule_chart(mask: Mask) -> figure:
    """The reads that are taken at each indel."""
    reads = mask.sum(axis=-1)
    title = f"Schedule: {np.count_nonzero(reads):,} of {reads.size:,} points"
    if reads.ndim == 1:
        (taken,) = np.nonzero(reads)
        chart = canvas(title, "t1", "reads", height=_HEIGHT, x_range=(-1, len(reads)), y_range=(0, 2.1))
        chart.yaxis.ticker = [0, 1, 2]
        _draw_stems(chart, taken, reads[taken], [("t1", "x"), ("reads", "y")])
        return chart

    summed = reads.reshape(*reads.shape[:2], -1).sum(axis=-1)
    if reads.ndim > 2:
        title += ", summed over the rest"
    mapper = LinearColorMapper(palette=["#ffffff", *Blues256[::-1][40:]], low=0, high=max(summed.max(), mask.shape[-1]))
    chart = _map(title, ("t1", "t2"), summed, (0, 0), mapper)
    hover(chart, chart.renderers, [("reads", "image")])
    number_ticks(colour_bar(chart, mapper), sorted({0, int(mapper.high) // 2, int(mapper.high)}))
    return chart


def envelope_chart(mask: Mask, envelopes: Sequence[Floats], dwells: Sequence[float]) -> figure:
    """The points over the signal's envelope along each axis. With the `dwells` in seconds, times are in ms."""
    steps = [1e3 * dwell for dwell in dwells] or [1.0] * len(envelopes)
    names = [f"t{axis} ({'ms' if dwells else 'increments'})" for axis in (1, 2)]
    taken = np.asarray(mask.any(axis=-1))
    title = "Points over the signal's envelope"
    if taken.ndim == 1:
        times = np.arange(len(taken)) * steps[0]
        ranges: dict[str, Any] = {"x_range": (-steps[0], times[-1] + steps[0]), "y_range": (0, 1.05)}
        chart = canvas(title, names[0], "signal", height=_HEIGHT, **ranges)
        chart.varea(times, np.zeros(len(times)), envelopes[0], color=ORANGE, alpha=0.15)
        chart.line(times, envelopes[0], color=ORANGE)
        _draw_stems(chart, times[taken], envelopes[0][taken], [(names[0], "x"), ("signal", "y")])
        return chart

    if taken.ndim > 2:
        title += ", seen along t3"
        taken = np.asarray(taken.any(axis=2))
    mapper = LinearColorMapper(palette=Oranges256[::-1][:150], low=0, high=1)
    chart = _map(title, names, np.outer(envelopes[0], envelopes[1]), (0, 0), mapper, steps)
    first, second = np.nonzero(taken)
    source = ColumnDataSource({"x": first * steps[0], "y": second * steps[1]})
    size = float(np.clip(220 / max(taken.shape), 1.5, 6))
    points = chart.scatter("x", "y", source=source, size=size, color="#003a63", line_color=None)
    hover(chart, [points], [(names[0], "x"), (names[1], "y")])
    colour_bar(chart, mapper)
    return chart


def psf_chart(mask: Mask) -> figure:
    psf = report.measure_psf(mask)
    title = psf.summary.partition("\n")[0]
    starts = [-(length // 2) for length in psf.heights.shape]
    if psf.heights.ndim == 1:
        chart = canvas(title, "k1", "PSF / peak", height=_HEIGHT, y_range=(0, 1.05))
        source = ColumnDataSource({"x": starts[0] + np.arange(len(psf.heights)), "y": psf.heights})
        line = chart.line("x", "y", source=source, color=BLUE)
        chart.add_layout(Span(location=psf.worst, dimension="width", line_dash="dashed", line_color=GREY))
        hover(chart, [line], [("k1", "x"), ("PSF / peak", "y")])
        return chart

    highest = psf.heights.reshape(*psf.heights.shape[:2], -1).max(axis=-1)
    mapper = LinearColorMapper(palette=Magma256[::-1], low=0, high=_DARKEST)
    chart = _map(title, ("k1", "k2"), highest, starts, mapper)
    hover(chart, chart.renderers, [("PSF / peak", "image")])
    chart.scatter(psf.places[:, 0], psf.places[:, 1], size=12, fill_color=None, line_color=BLUE, line_width=1.5)
    colour_bar(chart, mapper)
    return chart


def spectrum_charts(view: "report.SpectrumView") -> list[figure]:
    """The true spectrum and the reconstructed one, which zoom together."""
    is_line = view.true.ndim == 1
    across, up = (*view.names, "height")[:2]
    heights = (0, 1.1 * view.true.max()) if is_line else view.limits[1]
    ranges = {"x_range": Range1d(*view.limits[0]), "y_range": Range1d(*heights)}

    charts = []
    for title, spectrum in (("True spectrum", view.true), ("Reconstructed", view.reconstructed)):
        chart = canvas(title, across, up, height=_HEIGHT + 40, **ranges)
        if is_line:
            chart.line(view.coordinates[0], spectrum, color=BLUE)
            chart.add_layout(Span(location=view.level, dimension="width", line_dash="dotted", line_color=GREY))
        else:
            lines = _contours(view.coordinates, spectrum, view.level)
            chart.line(lines[:, 0], lines[:, 1], color=BLUE, line_width=0.7)
        charts.append(chart)
    charts[1].scatter(*view.lost, size=10, fill_color=None, line_color=ORANGE, line_width=1.5)
    charts[1].scatter(*view.false, size=7, marker="x", line_color="black")
    return charts


def _contours(coordinates: Sequence[Floats], spectrum: Floats, level: float) -> Floats:
    """Shape (n, 2): all the contours as one line, with NaN between them."""
    tracer = contourpy.contour_generator(coordinates[0], coordinates[1], spectrum.T, line_type="ChunkCombinedNan")
    found = [tracer.lines(height)[0][0] for height in level * _CONTOURS]
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap, *(np.vstack([line, gap]) for line in found if line is not None)])


def _draw_stems(chart: figure, places: ArrayLike, heights: ArrayLike, lines: list[tuple[str, str]]) -> None:
    source = ColumnDataSource({"x": places, "y": heights})
    chart.segment("x", 0, "x", "y", source=source, color=BLUE)
    hover(chart, [chart.scatter("x", "y", source=source, size=4, color=BLUE, hit_dilation=2)], lines)


def _map(
    title: str,
    names: Sequence[str],
    values: Floats,
    starts: Sequence[int],
    mapper: LinearColorMapper,
    steps: Sequence[float] = (1, 1),
) -> figure:
    """An image whose first pixel is centred on `starts`."""
    x, y = ((start - 0.5) * step for start, step in zip(starts[:2], steps, strict=False))
    width, height = (length * step for length, step in zip(values.shape, steps, strict=False))
    chart = canvas(title, *names, height=_HEIGHT, x_range=(x, x + width), y_range=(y, y + height))
    chart.grid.visible = False
    chart.image([np.ascontiguousarray(values.T, np.float32)], x=x, y=y, dw=width, dh=height, color_mapper=mapper)
    return chart
