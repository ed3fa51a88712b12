"""The widgets that choose a view. They hold no state: each asks for a changed view, and is set from the one it gets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr
from bokeh.models import (
    Button,
    CheckboxGroup,
    InlineStyleSheet,
    MultiSelect,
    RadioButtonGroup,
    Select,
    Spacer,
    Spinner,
    UIElement,
)

from pcsbench import report
from pcsbench.explore._canvas import MARKERS, OTHER_MARKER
from pcsbench.explore._html import piece
from pcsbench.explore._panel import side_by_side, stack
from pcsbench.explore._view import KINDS, RANKS, ROLES, TABS, View, is_numeric, kept_labels, labels, varying_axes
from pcsbench.explore._visit import Visit
from pcsbench.store import metric_names

Change = Callable[[Callable[[View], View]], None]  # is given a function from the present view to the next

_MOST_BOXES = 12  # A longer axis gets a list, in which Shift picks a range.
_ROLE_TITLES = {
    "means": ("Across", "Lines", "Panels"),
    "distributions": ("Panels", "Colours", "More panels"),
    "heatmap": ("Across", "Rows", "Panels"),
}
_LOG_TITLES = {
    "means": {"x": "log x", "y": "log y"},
    "distributions": {},
    "heatmap": {"y": "log colours"},
}


class Controls:
    """`sidebar` chooses the view, `legend` hides its lines, and `tabs` chooses what stands below the plot."""

    def __init__(self, visit: Visit, change: Change) -> None:
        self._visit = visit
        self._change = change
        self._is_setting = False
        self._filters: dict[str, _Filter] = {}
        self._logs: list[str] = []
        self._legend_labels: list[str] = []

        names = list(visit.site.sources)
        self._cube = self.select("Cube", lambda view, name: replace(view, cube=name))
        self._cube.update(options=names, visible=len(names) > 1)
        self._metric = self.select("Metric", lambda view, name: replace(view, metric=name))
        self._kind = self._switch(KINDS, View.with_kind, "switch")
        self._roles = {role: self._role(role) for role in ROLES}
        self._log = self.watch(CheckboxGroup(inline=True), "active", self._with_logs)
        self._filter_stack = stack(Spacer(), gap=10)
        choices = (self._cube, self._metric, self._kind, *self._roles.values(), self._log)
        self.sidebar = stack(*choices, self._filter_stack, gap=10)

        self.legend = self.watch(CheckboxGroup(inline=True, sizing_mode="stretch_width"), "active", self._with_lines)
        self._legend_style = InlineStyleSheet(css="")
        self.legend.stylesheets = [*self.legend.stylesheets, self._legend_style]

        self._tab = self._switch(TABS, lambda view, tab: replace(view, tab=tab), "tabs")
        min_draws = Spinner(title="Fit only grids of more points than", low=0, step=10, mode="int", width=240)
        self._min_draws = self.watch(min_draws, "value", lambda view, count: replace(view, min_draws=count or 0))
        self._cell = {role: self._cell_choice(role) for role in ROLES}
        self._cell_row = side_by_side(*self._cell.values())
        self.tabs = stack(self._tab, self._min_draws, self._cell_row)

        number = Spinner(title="Realization", low=0, step=1, mode="int", width=100)
        self._number = self.watch(number, "value", lambda view, number: replace(view, realization=str(number or 0)))
        self.realization = side_by_side(self._number, *map(self._rank_button, RANKS))

    def watch(self, widget: Any, attribute: str, edit: Callable[[View, Any], View]) -> Any:
        """Let the user's changes to a widget edit the view."""

        def changed(_: str, __: Any, value: Any) -> None:
            if not self._is_setting:
                self._change(lambda view: edit(view, value))

        widget.on_change(attribute, changed)
        return self._visit.styled(widget)

    def select(self, title: str, edit: Callable[[View, Any], View]) -> Select:
        return self.watch(Select(title=title, sizing_mode="stretch_width"), "value", edit)

    def set(self, view: View, cube: xr.Dataset) -> None:
        self._is_setting = True
        try:
            self._set_choices(view, cube)
            self._set_filters(view, cube)
            self._set_legend(view, cube)
            self._set_tabs(view, cube)
        finally:
            self._is_setting = False

    def set_realization(self, number: int) -> None:
        self._is_setting = True
        self._number.value = number
        self._is_setting = False

    def _switch(self, choices: Mapping[str, str], edit: Callable[[View, str], View], style: str) -> RadioButtonGroup:
        """Buttons, since Bokeh's own tabs cannot be chosen with the keyboard."""
        group = RadioButtonGroup(labels=list(choices.values()), css_classes=[style], sizing_mode="stretch_width")
        return self.watch(group, "active", lambda view, place: edit(view, list(choices)[place]))

    def _role(self, role: str) -> Select:
        return self.select(role, lambda view, axis: view.with_role(role, axis))

    def _cell_choice(self, role: str) -> Select:
        choice = self.select("", lambda view, label: view.with_cell({getattr(view, role): label}))
        choice.update(sizing_mode=None, width=150)
        return choice

    def _rank_button(self, rank: str) -> Button:
        button = self._visit.styled(Button(label=rank.capitalize()))
        button.on_click(lambda: self._change(lambda view: replace(view, realization=rank)))
        return button

    def _with_logs(self, view: View, active: list[int]) -> View:
        return replace(view, log=tuple(self._logs[place] for place in active))

    def _with_lines(self, view: View, active: list[int]) -> View:
        return view.with_kept(view.lines, [self._legend_labels[place] for place in active])

    def _set_choices(self, view: View, cube: xr.Dataset) -> None:
        self._cube.value = view.cube
        self._metric.update(options=metric_names(cube), value=view.metric)
        self._kind.active = list(KINDS).index(view.kind)

        axes = varying_axes(cube)
        options = _options(axes, list(map(report.axis_title, axes)))
        for number, (role, title) in enumerate(zip(ROLES, _ROLE_TITLES[view.kind], strict=True)):
            self._roles[role].update(
                title=title,
                options=options if role == "across" else [("", "none"), *options],
                value=getattr(view, role),
                visible=len(axes) > number,
            )

        titles = dict(_LOG_TITLES[view.kind])
        if not is_numeric(cube, view.across):
            titles.pop("x", None)
        self._logs = list(titles)
        self._log.update(labels=list(titles.values()), active=_places(self._logs, view.log), visible=bool(titles))

    def _set_filters(self, view: View, cube: xr.Dataset) -> None:
        """The widgets stay while the axes do, so that the keyboard keeps its place."""
        axes = {axis: list(labels(cube, axis)) for axis in varying_axes(cube)}
        if axes != {axis: each.labels for axis, each in self._filters.items()}:
            self._filters = {axis: _Filter(self, self._visit, cube, axis) for axis in axes}
            self._filter_stack.children = [each.layout for each in self._filters.values()] or [Spacer()]
        for each in self._filters.values():
            each.set(view)

    def _set_legend(self, view: View, cube: xr.Dataset) -> None:
        self.legend.visible = _has_legend(view)
        if not self.legend.visible:
            return
        every = labels(cube, view.lines)
        looks = report.looks(cube, view.lines)
        self._legend_labels = list(every)
        self._legend_style.css = "".join(_swatch(place, looks[value]) for place, value in enumerate(every.values(), 1))
        self.legend.update(
            labels=[report.label_title(view.lines, value) for value in every.values()],
            active=_places(list(every), view.where.get(view.lines, list(every))),
        )

    def _set_tabs(self, view: View, cube: xr.Dataset) -> None:
        self._tab.active = list(TABS).index(view.tab)
        self._min_draws.update(value=view.min_draws, visible=view.tab == "scaling")
        self._cell_row.visible = view.tab == "cell"
        for role, choice in self._cell.items():
            axis = getattr(view, role)
            choice.visible = axis in view.cell
            if choice.visible:
                options = _label_options(axis, kept_labels(view, cube, axis))
                choice.update(title=_heading(axis), options=options, value=view.cell[axis])


class _Filter:
    """One axis: any number of its labels while it is in the plot, and otherwise one."""

    def __init__(self, controls: Controls, visit: Visit, cube: xr.Dataset, axis: str) -> None:
        self._axis = axis
        self.labels = list(labels(cube, axis))
        options = _label_options(axis, labels(cube, axis))
        self._one = controls.select(_heading(axis), lambda view, label: view.with_kept(axis, [label]))
        self._one.options = options
        self._several: UIElement
        if len(options) > _MOST_BOXES:
            choice = MultiSelect(title=_heading(axis), options=options, size=6, sizing_mode="stretch_width")
            self._choice = controls.watch(choice, "value", lambda view, kept: view.with_kept(axis, kept))
            self._several = self._choice
        else:
            boxes = CheckboxGroup(labels=[title for _, title in options], inline=True, sizing_mode="stretch_width")
            boxes.html_attributes = {"role": "group", "aria-label": _heading(axis)}
            self._choice = controls.watch(boxes, "active", self._with_ticked)
            self._several = stack(visit.text(piece("label", _heading(axis))), self._choice, gap=0)
        self.layout = stack(self._one, self._several, gap=0)

    def _with_ticked(self, view: View, active: list[int]) -> View:
        return view.with_kept(self._axis, [self.labels[place] for place in active])

    def set(self, view: View) -> None:
        kept = view.where.get(self._axis, self.labels)
        is_shown = self._axis in view.shown_axes
        self.layout.visible = not (self._axis == view.lines and _has_legend(view))
        self._one.visible = not is_shown
        self._several.visible = is_shown
        if not is_shown:
            self._one.value = kept[0]
        elif isinstance(self._choice, MultiSelect):
            self._choice.value = list(kept)
        else:
            self._choice.active = _places(self.labels, kept)


def _has_legend(view: View) -> bool:
    return bool(view.lines) and (view.kind != "heatmap" or view.tab == "scaling")


def _swatch(place: int, look: report.Look) -> str:
    """The style that puts a line's marker before its name."""
    marker = MARKERS.get(look.marker, OTHER_MARKER)
    sign = marker.filled if look.fill == "full" else marker.hollow
    return (
        f"label:nth-child({place}) input {{ accent-color: {look.colour}; }}"
        f'label:nth-child({place}) span::before {{ content: "{sign} " / ""; color: {look.colour}; }}'
    )


def _heading(axis: str) -> str:
    title = report.axis_title(axis)
    return title[:1].upper() + title[1:]


def _label_options(axis: str, every: Mapping[str, Any]) -> list[tuple[str, str]]:
    return _options(list(every), [report.value_title(axis, value) for value in every.values()])


def _options(values: Sequence[str], titles: Sequence[str]) -> list[tuple[str, str]]:
    """Bokeh tells options apart by their titles, so if two are the same, the values stand for all."""
    if len(set(titles)) < len(titles):
        titles = values
    return list(zip(values, titles, strict=True))


def _places(every: Sequence[str], kept: Sequence[str]) -> list[int]:
    return [place for place, label in enumerate(every) if label in kept]
