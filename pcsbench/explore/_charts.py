"""The charts of a view: means, a heat map, histograms and a scaling fit. Each draws the frame of an analysis.

They add glyphs by `add_glyph`, since a figure's own methods make three of each, and a view has half a second.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import (
    ColumnDataSource,
    LinearColorMapper,
    LogColorMapper,
    MultiLine,
    Quad,
    Rect,
    Scatter,
    Segment,
    Text,
)
from bokeh.palettes import Viridis256
from bokeh.plotting import figure
from markupsafe import Markup

from pcsbench import report
from pcsbench._axes import label_text
from pcsbench.explore import _canvas
from pcsbench.explore._canvas import Marks, canvas, hover, span
from pcsbench.explore._html import piece
from pcsbench.explore._view import View, is_numeric, kept_labels

MAX_PANELS = 12

_FEW_TICKS = 8
_MOST_NUMBERS = 60  # that are written into a heat map
_SCALE_MARKS = 5
_SIZE = "grid_size"


class Charts:
    """Draws frames that have a column for each axis.

    After drawing, `left_out` counts the panels past the limit, and `key` is the scale of any colours that they share.
    """

    def __init__(self, view: View, cube: xr.Dataset, marks: Marks) -> None:
        self._view = view
        self._cube = cube
        self._marks = marks
        self._metric = report.metric_title(view.metric)
        self._looks = report.looks(cube, view.lines) if view.lines else {}
        self.left_out = 0
        self.key = Markup()

    def means(self, frame: pd.DataFrame) -> list[figure]:
        view = self._view
        frame = self._spread(frame[np.isfinite(frame["mean"])], [view.across, view.panels])
        ticks = self._ticks(view.across)
        numeric = is_numeric(self._cube, view.across)
        log = [axis for axis in view.log if axis == "y" or (numeric and ticks[0] > 0)]
        x_range = span(ticks, log="x" in log) if numeric else (-0.5, len(ticks) - 0.5)
        y_range = span(frame[["mean", "low", "high"]], log="y" in log)

        charts = []
        for title, panel, height in self._panels(frame, [view.panels]):
            across = report.axis_title(view.across)
            chart = canvas(title, across, self._metric, height=height, log=log, x_range=x_range, y_range=y_range)
            if numeric:
                panel = panel.assign(x=panel[view.across]).sort_values("x", kind="stable")
                self._draw_lines(chart, panel, view.lines, "mean")
                _mark_numbers(chart.xaxis[0], ticks, x_range, log="x" in log)
            else:
                panel = panel.assign(x=panel[view.across].map(ticks.index) + self._dodge(panel))
                _canvas.name_ticks(chart.xaxis[0], self._titles(view.across), slant=True)
            _mark_numbers(chart.yaxis[0], [], y_range, log="y" in log)
            self._draw_points(chart, panel, view.lines, [("count", "count")])
            charts.append(chart)
        return charts

    def heatmap(self, frame: pd.DataFrame) -> list[figure]:
        view = self._view
        frame = self._spread(frame[np.isfinite(frame["mean"])], view.shown_axes)
        columns = self._ticks(view.across)
        rows = self._ticks(view.lines)
        is_log = "y" in view.log and frame["mean"].min() > 0
        ends = {"low": frame["mean"].min(), "high": frame["mean"].max()}
        mapper = (LogColorMapper if is_log else LinearColorMapper)(palette=Viridis256, **ends)
        heights = np.log(frame["mean"]) if is_log else frame["mean"]
        if len(frame):
            steps = (np.geomspace if is_log else np.linspace)(ends["low"], ends["high"], _SCALE_MARKS)
            self.key = piece("colour_scale", Viridis256[::15], [f"{step:.3g}" for step in steps])
        frame = frame.assign(ink=np.where(heights > (heights.min() + heights.max()) / 2, "black", "white"))

        charts = []
        for title, panel, height in self._panels(frame, [view.panels]):
            chart = canvas(
                title,
                report.axis_title(view.across),
                report.axis_title(view.lines),
                height=height,
                x_range=(-0.5, len(columns) - 0.5),
                y_range=(len(rows) - 0.5, -0.5),
            )
            chart.grid.visible = False
            _canvas.name_ticks(chart.xaxis[0], self._titles(view.across), slant=True)
            _canvas.name_ticks(chart.yaxis[0], self._titles(view.lines))
            data = self._described(panel) | {"ink": panel["ink"].tolist()}
            data["x"] = [columns.index(value) for value in panel[view.across]]
            data["y"] = [rows.index(value) for value in panel[view.lines]]
            source = ColumnDataSource(data)
            fill = {"field": "mean", "transform": mapper}
            tiles = chart.add_glyph(source, Rect(x="x", y="y", width=1, height=1, fill_color=fill, line_color="white"))
            if len(panel) <= _MOST_NUMBERS and len(columns) <= _FEW_TICKS:
                centred = {"text_align": "center", "text_baseline": "middle", "text_font_size": "10px"}
                numbers = {name: data[name] for name in ("x", "y", "ink")}
                numbers["text"] = [f"{mean:.3g}" for mean in panel["mean"]]
                chart.add_glyph(ColumnDataSource(numbers), Text(x="x", y="y", text="text", text_color="ink", **centred))
            self._respond(chart, tiles, panel, [("count", "count")])
            charts.append(chart)
        return charts

    def histograms(self, frame: pd.DataFrame) -> list[figure]:
        view = self._view
        frame = self._spread(frame, [view.across, view.panels])
        x_range = span(frame[["left", "right"]])
        y_range = (0, span(frame["density"])[1])

        charts = []
        for title, panel, height in self._panels(frame, [view.panels, view.across]):
            chart = canvas(title, self._metric, "density", height=height, x_range=x_range, y_range=y_range)
            chart.xaxis.ticker.desired_num_ticks = 4
            panel = panel[panel["count"] > 0]
            data = {name: panel[name].to_numpy() for name in ("left", "right", "density", "count")}
            data["cell"] = self._cell_titles(panel)
            data["bin"] = _intervals(panel["left"], panel["right"])
            data["colour"] = [look.colour for look in self._row_looks(panel, view.lines)]
            ends = {"left": "left", "right": "right", "top": "density", "bottom": 0}
            bar = Quad(**ends, fill_color="colour", line_color="colour", fill_alpha=0.35)
            bars = chart.add_glyph(ColumnDataSource(data), bar)
            hover(chart, [bars], [("cell", "cell"), (view.metric, "bin"), ("count", "count")])
            self._on_click(chart, bars, panel)
            charts.append(chart)
        return charts

    def scaling(self, points: pd.DataFrame) -> list[figure]:
        """The means against the size, with the fitted power law of each series."""
        view = self._view
        others = [axis for axis in (view.lines, view.across, view.panels) if axis not in ("", _SIZE)]
        outer = [axis for axis in others if axis != view.lines]
        points = self._spread(points[points["mean"] > 0], outer).sort_values("x", kind="stable")
        ranges = {"x_range": span(points["x"], log=True), "y_range": span(points[["low", "high", "mean"]], log=True)}
        lines = view.lines if view.lines in others else ""

        charts = []
        for title, panel, height in self._panels(points, outer):
            chart = canvas(title, report.axis_title(_SIZE), self._metric, height=min(height, 300), log="xy", **ranges)
            _mark_numbers(chart.xaxis[0], sorted(set(points["x"])), ranges["x_range"], log=True)
            _mark_numbers(chart.yaxis[0], [], ranges["y_range"], log=True)
            self._draw_lines(chart, panel[panel["used"]], lines, "fitted")
            self._draw_points(chart, panel, lines, [("grid points M", "points")])
            charts.append(chart)
        return charts

    def _draw_lines(self, chart: figure, panel: pd.DataFrame, lines: str, column: str) -> None:
        groups = [group for _, group in panel.groupby(lines, sort=False, dropna=False)] if lines else [panel]
        groups = [group for group in groups if len(group)]
        looks = [self._row_looks(group.head(1), lines)[0] for group in groups]
        data = {
            "xs": [group["x"].to_numpy(float) for group in groups],
            "ys": [group[column].to_numpy(float) for group in groups],
            "colour": [look.colour for look in looks],
            "dash": [_canvas.DASHES[look.dash] for look in looks],
        }
        line = MultiLine(xs="xs", ys="ys", line_color="colour", line_dash="dash", line_width=1.5)
        chart.add_glyph(ColumnDataSource(data), line)

    def _draw_points(self, chart: figure, panel: pd.DataFrame, lines: str, more: list[tuple[str, str]]) -> None:
        looks = self._row_looks(panel, lines)
        markers = [_canvas.MARKERS.get(look.marker, _canvas.OTHER_MARKER) for look in looks]
        data = self._described(panel) | {
            "x": panel["x"].to_numpy(float),
            "colour": [look.colour for look in looks],
            "fill": [look.colour if look.fill == "full" else "white" for look in looks],
            "marker": [marker.name for marker in markers],
            "angle": [marker.angle for marker in markers],
        }
        source = ColumnDataSource(data)
        bar = Segment(x0="x", y0="low", x1="x", y1="high", line_color="colour", line_width=1.5)
        chart.add_glyph(source, bar, nonselection_glyph=None)
        style = {"marker": "marker", "angle": "angle", "line_color": "colour", "fill_color": "fill"}
        points = chart.add_glyph(source, Scatter(x="x", y="mean", size=8, hit_dilation=1.6, **style))
        self._respond(chart, points, panel, more)

    def _described(self, panel: pd.DataFrame) -> dict[str, Any]:
        """The numbers of each mean, and the same in words for the tooltip."""
        data: dict[str, Any] = {name: panel[name].to_numpy(float) for name in ("mean", "low", "high")}
        data["cell"] = self._cell_titles(panel)
        data["shown"] = [report.show(mean) for mean in panel["mean"]]
        data["interval"] = _intervals(panel["low"], panel["high"])
        for name in {"count", "points"} & set(panel.columns):
            data[name] = [f"{count:,.0f}" for count in panel[name]]
        return data

    def _respond(self, chart: figure, marks: Any, panel: pd.DataFrame, more: list[tuple[str, str]]) -> None:
        hover(chart, [marks], [("cell", "cell"), ("mean", "shown"), ("95% interval", "interval"), *more])
        self._on_click(chart, marks, panel)

    def _on_click(self, chart: figure, marks: Any, panel: pd.DataFrame) -> None:
        rows = panel[self._view.shown_axes].to_dict("records")
        cells = [{axis: label_text(value) for axis, value in row.items() if not pd.isna(value)} for row in rows]
        self._marks.add(chart, marks, cells)

    def _panels(self, frame: pd.DataFrame, axes: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame, int]]:
        """The title, the rows and the height of each panel that has something to draw."""
        axes = [axis for axis in axes if axis]
        groups = {(): frame} if len(frame) else {}
        if axes:
            groups = dict(iter(frame.groupby(axes, sort=False)))
        order = [labels for labels in itertools.product(*map(self._ticks, axes)) if labels in groups]
        self.left_out = max(len(order) - MAX_PANELS, 0)
        height = {1: 380, 2: 340}.get(len(order), 220)
        for labels in order[:MAX_PANELS]:
            yield ", ".join(map(report.label_title, axes, labels)), groups[labels], height

    def _spread(self, frame: pd.DataFrame, axes: Sequence[str]) -> pd.DataFrame:
        """A row that an axis has no bearing on is NaN there, and is drawn at each of its values."""
        for axis in filter(None, axes):
            untouched = frame[axis].isna()
            if untouched.any():
                copies = [frame[untouched].assign(**{axis: tick}) for tick in self._ticks(axis)]
                frame = pd.concat([frame[~untouched], *copies], ignore_index=True)
        return frame

    def _ticks(self, axis: str) -> list[Any]:
        values = list(kept_labels(self._view, self._cube, axis).values())
        return sorted(values) if is_numeric(self._cube, axis) else values

    def _titles(self, axis: str) -> list[str]:
        return [report.value_title(axis, tick) for tick in self._ticks(axis)]

    def _cell_titles(self, panel: pd.DataFrame) -> list[str]:
        axes = self._view.shown_axes
        rows = panel[axes].itertuples(index=False)
        return [", ".join(filter(None, map(report.label_title, axes, labels))) for labels in rows]

    def _row_looks(self, panel: pd.DataFrame, lines: str) -> list[report.Look]:
        if not lines:
            return [report.Look(_canvas.BLUE, "o")] * len(panel)
        return [self._looks.get(value, report.Look(_canvas.GREY, "o")) for value in panel[lines]]

    def _dodge(self, panel: pd.DataFrame) -> Any:
        """Along an axis of names, the series stand side by side."""
        if not self._view.lines:
            return 0.0
        series = self._ticks(self._view.lines)
        shifts = {value: 0.5 * ((number + 0.5) / len(series) - 0.5) for number, value in enumerate(series)}
        return panel[self._view.lines].map(shifts).fillna(0.0)


def _mark_numbers(axis: Any, values: Sequence[float], ends: tuple[float, float], *, log: bool) -> None:
    """A tick at each value if they are few and well apart, and otherwise at round numbers."""
    places = np.log(values) if log else np.asarray(values, float)
    if 0 < len(values) <= _FEW_TICKS and np.diff(places).min(initial=np.inf) >= np.ptp(places) / 12:
        _canvas.number_ticks(axis, values)
    elif log:
        _canvas.number_ticks(axis, _canvas.log_ticks(*ends))


def _intervals(lows: pd.Series, highs: pd.Series) -> list[str]:
    return [f"{report.show(low)} to {report.show(high)}" for low, high in zip(lows, highs, strict=True)]
