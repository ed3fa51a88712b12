"""The fields of the schedule page, each with a place for what is wrong with it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from bokeh.models import CheckboxGroup, Column, Select, TextInput, UIElement
from markupsafe import Markup

from pcsbench.explore._html import piece
from pcsbench.explore._panel import columns, fill, stack
from pcsbench.explore._visit import Upload, Visit

_LONGEST = 200  # characters in a field


class Field(NamedTuple):
    widget: UIElement
    message: UIElement


class Form:
    """`changed` is called when the user has changed a field."""

    def __init__(self, visit: Visit, changed: Callable[[], object]) -> None:
        self._visit = visit
        self._changed = changed
        self._is_filling = False
        self._inputs: dict[str, Any] = {}
        self._messages: dict[str, Any] = {}

    def experiment(self, receive: Callable[[Upload], None]) -> Column:
        """The fields that describe the experiment."""
        return stack(
            self._visit.text(piece("heading", "The experiment")),
            self._row(self.upload("files", "Parameter files", receive, multiple=True)),
            self._row(self.text("grid", "Grid, in complex points", "128, or 40x64")),
            self._row(self.text("sw", "Sweep width of each axis", "2000Hz, or 35ppm,14ppm")),
            self._row(self.text("field", "Field, for ppm", "600MHz"), self.text("nuclei", "Nuclei", "15N,13C")),
            self._row(self.text("t2", "T2", "40ms"), self.text("linewidth", "or linewidth", "8Hz")),
            self.hint("Give one value, or one for each indirect axis. A T2 of inf is constant time, as in inf,20ms."),
            self._row(self.text("j", "J coupling", "35Hz,0"), self.text("peaks", "Peaks", "100")),
            self._row(self.text("snr", "Signal to noise", "3000"), self.text("dynamic_range", "Dynamic range", "20")),
            self._visit.text(piece("heading", "At the spectrometer")),
            self._row(self.text("scans", "Scans", "8"), self.text("recycle", "Recycle delay", "1.2s")),
            self._row(
                self.text("acquisition_time", "Acquisition time", "80ms"),
                self.choice("console", "Console", {"": "Bruker", "varian": "Varian"}),
            ),
        )

    def text(self, name: str, title: str, example: str, width: int | None = None) -> Field:
        typed = TextInput(title=title, placeholder=example, max_length=_LONGEST, **_sized(width))
        return self._field(name, typed, "value")

    def choice(self, name: str, title: str, options: Mapping[str, str], width: int | None = None) -> Field:
        return self._field(name, Select(title=title, options=list(options.items()), value="", **_sized(width)), "value")

    def switch(self, name: str, title: str) -> Field:
        """A group of one, since the label of Bokeh's single checkbox is not tied to it."""
        return self._field(name, CheckboxGroup(labels=[title], inline=True, sizing_mode="stretch_width"), "active")

    def upload(self, name: str, title: str, receive: Callable[[Upload], None], *, multiple: bool) -> Field:
        chooser = self._visit.text(piece("upload", title, self._visit.accept(name, receive), multiple))
        chooser.sizing_mode = None
        self._messages[name] = self._visit.text(visible=False)
        return Field(chooser, self._messages[name])

    def hint(self, text: str) -> UIElement:
        return self._visit.text(piece("paragraphs", [text], "faint"))

    @property
    def texts(self) -> dict[str, str]:
        """Of the fields that are not empty."""
        texts = {}
        for name, widget in self._inputs.items():
            text = "yes" * len(widget.active) if isinstance(widget, CheckboxGroup) else widget.value.strip()
            if text:
                texts[name] = text
        return texts

    def fill(self, texts: Mapping[str, str]) -> None:
        self._is_filling = True
        for name in texts.keys() & self._inputs.keys():
            widget = self._inputs[name]
            if isinstance(widget, CheckboxGroup):
                widget.active = [0] if texts[name] else []
            elif isinstance(widget, Select):
                widget.value = texts[name] if texts[name] in dict(widget.options) else ""
            else:
                widget.value = texts[name][:_LONGEST]
        self._is_filling = False

    def has(self, name: str) -> bool:
        return name in self._messages

    def complain(self, name: str, message: str) -> None:
        fill(self._messages[name], piece("problem", message))
        if name in self._inputs:
            self._inputs[name].css_classes = ["invalid"]

    def remark(self, name: str, lines: Sequence[str]) -> None:
        fill(self._messages[name], piece("paragraphs", lines, "faint"))

    def forgive(self) -> None:
        """Take away the complaints about what was typed."""
        for name, widget in self._inputs.items():
            widget.css_classes = []
            fill(self._messages[name], Markup())

    def _field(self, name: str, widget: Any, attribute: str) -> Field:
        widget.on_change(attribute, lambda _, __, ___: None if self._is_filling else self._changed())
        self._inputs[name] = self._visit.styled(widget)
        self._messages[name] = self._visit.text(visible=False)
        return Field(widget, self._messages[name])

    def _row(self, *fields: Field) -> UIElement:
        """Their messages stand below them all, where there is room."""
        return stack(columns(*(each.widget for each in fields)), *(each.message for each in fields), gap=2)


def _sized(width: int | None) -> dict[str, Any]:
    return {"sizing_mode": "stretch_width"} if width is None else {"width": width}
