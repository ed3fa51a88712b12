"""A part of the page that shows one answer: its charts, its words, its files and the Python that makes it again."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
from bokeh.models import Column, Plot, Row, Spacer, Toggle, UIElement
from markupsafe import Markup

from pcsbench import report
from pcsbench.explore._canvas import Marks
from pcsbench.explore._html import piece
from pcsbench.explore._visit import Visit
from pcsbench.schedules import Schedule

_CHART_WIDTH = 300  # pixels, at least
_FULL_LISTS = (
    ("Bruker list", "nuslist", "bruker"),
    ("Varian list", "sampling.sch", "varian"),
    ("RNMRTK list", "schedule.rnmrtk", "rnmrtk"),
)
_PARTIAL_LISTS = (("List", "partial.txt", "partial"), ("List, a read to a line", "partial-long.txt", "partial-long"))


class File(NamedTuple):
    title: str
    name: str
    make: Callable[[], bytes]


@dataclass(frozen=True)
class Answer:
    """It is made in the background. `above` and `below` are on either side of the charts, which may have `marks`."""

    title: str = ""
    above: Markup = field(default_factory=Markup)
    charts: Sequence[Plot] = ()
    below: Markup = field(default_factory=Markup)
    files: Sequence[File] = ()
    code: str = ""
    marks: Marks | None = None


def csv_file(name: str, frame: Callable[[], pd.DataFrame]) -> File:
    return File("CSV", f"{name}.csv", lambda: report.to_csv(*report.columns_and_rows(frame())).encode())


def pdf_file(name: str, figure: Callable[[], Any], title: str = "PDF") -> File:
    def make() -> bytes:
        content = io.BytesIO()
        with report.house_style():
            figure().savefig(content, format="pdf")
        return content.getvalue()

    return File(title, f"{name}.pdf", make)


def list_files(schedule: Schedule) -> list[File]:
    """The list in each format that can hold it, under the name that its console expects."""
    lists = _FULL_LISTS if schedule.components.all() else _PARTIAL_LISTS

    def file(title: str, name: str, format: str) -> File:
        return File(title, name, lambda: schedule.to_text(format).encode())

    return [file(*each) for each in lists]


def stack(*children: UIElement, gap: int = 8, **options: Any) -> Column:
    return Column(children=list(children), spacing=gap, sizing_mode="stretch_width", **options)


def side_by_side(*children: UIElement, **options: Any) -> Row:
    styles = {"flex-wrap": "wrap", "align-items": "end", "gap": "8px"}
    return Row(children=list(children), sizing_mode="stretch_width", styles=styles, **options)


def columns(*children: UIElement, least: int = 90, **options: Any) -> Row:
    """Equally wide, as many to a row as get `least` pixels."""
    widths = f"repeat(auto-fit, minmax(min({least}px, 100%), 1fr))"
    styles = {"display": "grid", "grid-template-columns": widths, "gap": "8px"}
    return Row(children=list(children), sizing_mode="stretch_width", styles=styles, **options)


def fill(text: Any, content: Markup) -> None:
    """An empty text takes no room."""
    text.update(text=str(content), visible=bool(content.strip()))


class Panel:
    """`legend` stands between the title and the charts."""

    def __init__(self, visit: Visit, legend: Sequence[UIElement] = ()) -> None:
        self._visit = visit
        self._marks: Marks | None = None
        self._chosen: Mapping[str, Any] = {}
        self._title = visit.text(visible=False)
        self._above = visit.text(visible=False)
        self._below = visit.text(visible=False)
        self._code = visit.text(visible=False)
        self._files = visit.text()
        self._files.sizing_mode = None
        self._charts = columns(Spacer(), least=_CHART_WIDTH, visible=False)
        python = visit.styled(Toggle(label="Python", css_classes=["quiet"]))
        python.on_change("active", lambda _, __, active: self._code.update(visible=active))
        self._exports = stack(side_by_side(self._files, python), self._code, visible=False)
        self.layout = stack(self._title, *legend, self._above, self._charts, self._below, self._exports)

    def wait(self) -> None:
        """What is shown fades if the next answer takes long."""
        self.layout.styles = {"opacity": "0.4", "transition": "opacity 0.2s 0.3s"}
        if not (self._charts.visible or self._below.visible):
            fill(self._above, piece("paragraphs", ["Working…"], "faint"))

    def show(self, answer: Answer) -> None:
        links = [(file.title, self._visit.offer(file.name, file.make)) for file in answer.files]
        self._marks = answer.marks
        self.highlight(self._chosen)
        self._charts.update(children=[*answer.charts] or [Spacer()], visible=bool(answer.charts))
        fill(self._title, piece("heading", answer.title) if answer.title else Markup())
        fill(self._above, answer.above)
        fill(self._below, answer.below)
        self._files.text = str(piece("files", links))
        self._code.text = str(piece("code", answer.code))
        self._exports.visible = bool(links)
        self.layout.visible = answer != Answer()
        self.layout.styles = {"opacity": "1", "transition": "none"}

    def highlight(self, chosen: Mapping[str, Any]) -> None:
        """Outline what is chosen, in this answer and in the next."""
        self._chosen = chosen
        if self._marks is not None:
            self._marks.highlight(chosen)

    def fail(self, message: str) -> None:
        self.show(Answer(above=piece("problem", message, "notice")))
