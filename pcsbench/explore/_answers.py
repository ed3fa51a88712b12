"""The plot of a view and its tables, each from one analysis, with the figure and the lines that make it again."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from markupsafe import Markup

from pcsbench import analysis, report
from pcsbench._errors import PcsbenchError
from pcsbench.explore import _html
from pcsbench.explore._canvas import Labels, Marks
from pcsbench.explore._charts import MAX_PANELS, Charts
from pcsbench.explore._html import piece
from pcsbench.explore._panel import Answer, csv_file, pdf_file
from pcsbench.explore._script import Call, Name, script
from pcsbench.explore._source import Snapshot
from pcsbench.explore._view import View, filters

_CUBE = Name("cube")
_WHERE = Name("where")
_ALPHA = 0.05
_SIZE = "grid_size"


class Selection:
    """The metric and the cells of a view, in one snapshot of its cube."""

    def __init__(self, view: View, snapshot: Snapshot, pick: Callable[[Labels], None]) -> None:
        view.check_kept()
        self._view = view
        self._snapshot = snapshot
        self._where = filters(view, snapshot.cube)
        self._marks = Marks(pick)
        self._charts = Charts(view, snapshot.cube, self._marks)
        self._metric = report.metric_title(view.metric)
        self._along = view.lines or view.across

    def plot(self) -> Answer:
        view = self._view
        axes = {"over": view.across} | ({"along": view.lines} if view.lines else {})
        hint = "Click a point for its realizations, and drag to zoom."
        if view.kind == "distributions":
            title = f"Distribution of {self._metric}"
            table = self._call("distribution")
            figure = self._call("histogram", along=self._along)
            draw = self._charts.histograms
            hint = "Click a bar for the realizations of its cell."
        elif view.kind == "heatmap":
            if not view.lines:
                raise PcsbenchError("a heat map needs two axes; choose one for its rows")
            title = f"Mean {self._metric}"
            table = self._call("means")
            figure = self._call("heatmap", **axes, **({"log": True} if "y" in view.log else {}))
            draw = self._charts.heatmap
            hint = "Click a cell for its realizations."
        else:
            title = f"Mean {self._metric}, with 95% intervals"
            table = self._call("means")
            log = {"log": view.log[0] if len(view.log) == 1 else True} if view.log else {}
            figure = self._call("plot", **axes, **log)
            draw = self._charts.means

        frame = self._frame(table)
        charts = draw(frame)
        notes = self._caveats(frame) if charts else ["No chosen cell has a finite value yet."]
        below = piece("paragraphs", [*notes, hint if charts else ""], "faint")
        return self._answer(
            view.kind, frame, table, figure, title=title, above=self._charts.key, charts=charts, below=below
        )

    def details(self) -> Answer:
        tabs: dict[str, Callable[[], Answer]] = {
            "table": self._table,
            "tests": self._tests,
            "winners": self._winners,
            "scaling": self._scaling,
        }
        return tabs[self._view.tab]()

    def _table(self) -> Answer:
        table = self._call("means")
        frame = self._frame(table)
        caption = "The mean of each cell, its standard error, and its 95% interval from low to high."
        return self._answer("table", frame, table, below=self._html(frame, caption))

    def _tests(self) -> Answer:
        table = self._call("compare", along=self._along)
        frame = self._frame(table)
        if frame.empty:
            raise PcsbenchError(f"there is no pair to test; keep two values of {report.axis_title(self._along)}")
        _, evidence = analysis.strong_hypothesis(frame, _ALPHA)
        caption = "Mean a less mean b, with its 95% interval. Pairs with a p_holm below 0.05 are in bold."
        marked = [row for row, p in enumerate(frame["p_holm"]) if p < _ALPHA]
        above = piece("paragraphs", [f"Along {report.axis_title(self._along)}, {evidence}."])
        below = self._html(frame.drop(columns=["relative", "p"]), caption, marked)
        return self._answer("z-tests", frame, table, above=above, below=below)

    def _winners(self) -> Answer:
        table = self._call("winners", along=self._along)
        frame = self._frame(table)
        caption = (
            f"The best {report.axis_title(self._along)} by {self._metric}, and the ties that cannot be told from it."
        )
        return self._answer("winners", frame, table, below=self._html(frame, caption))

    def _scaling(self) -> Answer:
        view = self._view
        if _SIZE not in view.shown_axes:
            raise PcsbenchError(
                "a scaling fit needs several grid sizes; put the grid size across, if the cube has them"
            )
        options = {"min_draws": view.min_draws} if view.min_draws else {}
        along = {"along": view.lines} if view.lines not in ("", _SIZE) else {}
        table = self._call("scaling", **options)
        frame = self._frame(table)
        charts = self._charts.scaling(self._frame(self._call("scaling_points", **options)))
        caption = (
            "Each line is the prefactor over N to the power of the exponent, whose 95% interval is low to high. "
            "The column fits names the laws that the means agree with, and the CSV has their tests."
        )
        shown = [*view.shown_axes, "exponent", "low", "high", "prefactor", "fits", "sizes", "note"]
        below = self._html(frame[[name for name in frame.columns if name in shown]], caption)
        figure = None
        if frame["exponent"].notna().any():
            figure = self._call("plot_scaling", **along, **options)
        return self._answer("scaling", frame, table, figure, charts=charts, below=below)

    def _call(self, function: str, **options: Any) -> Call:
        if self._where:
            options["where"] = _WHERE
        return Call(function, _CUBE, self._view.metric, **options)

    def _frame(self, call: Call) -> pd.DataFrame:
        """What the call returns, from samples that are read once for all the analyses of a selection."""
        samples = self._snapshot.samples(self._view.metric, self._where)
        options = {name: value for name, value in call.options.items() if value is not _WHERE}
        return Call(call.function, Name("samples"), **options).run(samples=samples)

    def _html(self, frame: pd.DataFrame, caption: str, marked: Any = ()) -> Markup:
        """Without the axes that the view holds fixed."""
        cube = self._snapshot.cube
        fixed = [axis for axis in cube.dims if axis not in self._view.shown_axes]
        frame = analysis.tidy(cube, frame).drop(columns=[*fixed, "metric"], errors="ignore")
        return _html.table(frame.rename(columns=report.short_names(cube)), caption, marked)

    def _caveats(self, frame: pd.DataFrame) -> list[str]:
        caveats = []
        if self._charts.left_out:
            caveats.append(
                f"Only the first {MAX_PANELS} panels are drawn; filter to see the other {self._charts.left_out}."
            )
        if "note" in frame and (noted := int(frame["note"].astype(bool).sum())):
            caveats.append(f"Some values are missing in {noted:,} of these cells; the table says why.")
        if "y" in self._view.log and "mean" in frame and (frame["mean"] <= 0).any():
            caveats.append("A logarithmic scale cannot show the means of 0 or less.")
        if self._view.lines and self._view.kind != "heatmap" and frame[self._view.lines].isna().any():
            caveats.append(f"The {report.axis_title(self._view.lines)} has no bearing on what is grey.")
        return caveats

    def _answer(self, name: str, frame: pd.DataFrame, table: Call, figure: Call | None = None, **parts: Any) -> Answer:
        cube = self._snapshot.cube
        files = [csv_file(name, lambda: frame)]
        variables: dict[str, Any] = {"cube": opening(self._snapshot)}
        if self._where:
            variables["where"] = self._where
        variables["table"] = table
        if figure is not None:
            variables["figure"] = figure
            files.append(pdf_file(name, lambda: figure.run(cube=cube, where=self._where)))
        return Answer(files=files, code=script(variables), marks=self._marks, **parts)


def opening(snapshot: Snapshot) -> Call:
    return Call("open_results", str(snapshot.path), lazy=True)
