"""What is being looked at in a cube, and how an address says so."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from pcsbench._axes import METHOD, label_text
from pcsbench._errors import PcsbenchError, unknown
from pcsbench.store import cell_axes, metric_names

Query = dict[str, list[str]]

KINDS = {"means": "Means", "distributions": "Distributions", "heatmap": "Heat map"}
TABS = {"table": "Table", "tests": "Z tests", "winners": "Winners", "scaling": "Scaling fit", "cell": "Realizations"}
ROLES = ("across", "lines", "panels")
RANKS = ("best", "worst")

_USUAL_ACROSS = ("grid_size", "coverage")
_FEW_PANELS = 4
_FEW_LINES = 16


@dataclass(frozen=True)
class View:
    """Labels are held as text, as in an address.

    Attributes
    ----------
    across, lines, panels
        The axis in each role, or no text. In a heat map, the lines are the rows.
    where
        The labels that are kept, for each axis that is filtered. An axis with no role keeps one, so nothing is pooled.
    cell
        The label of the chosen cell on each axis that has a role.
    realization
        Its number, or one of RANKS.
    """

    cube: str
    metric: str
    across: str
    lines: str = ""
    panels: str = ""
    kind: str = "means"
    log: tuple[str, ...] = ()
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    tab: str = "table"
    min_draws: int = 0
    cell: Mapping[str, str] = field(default_factory=dict)
    realization: str = "best"

    @property
    def shown_axes(self) -> list[str]:
        return [axis for axis in (self.across, self.lines, self.panels) if axis]

    def with_role(self, role: str, axis: str) -> "View":
        """An axis that has another role trades places, and one that had none shows all its labels."""
        roles = {each: getattr(self, each) for each in ROLES}
        where = dict(self.where)
        if axis not in self.shown_axes:
            where.pop(axis, None)
        for other in ROLES:
            if axis and roles[other] == axis:
                roles[other] = getattr(self, role)
        roles[role] = axis
        return replace(self, where=where, **roles)

    def with_kind(self, kind: str) -> "View":
        """Histograms share their bins, so they open on one value of the axis across, which may span a wide range."""
        where = dict(self.where)
        if self.kind == "distributions" and len(where.get(self.across, ())) == 1:
            del where[self.across]
        if kind == "distributions" and self.lines and self.across in self.cell:
            where[self.across] = (self.cell[self.across],)
        return replace(self, kind=kind, where=where)

    def with_kept(self, axis: str, kept: Sequence[str]) -> "View":
        return replace(self, where={**self.where, axis: tuple(kept)})

    def with_cell(self, cell: Mapping[str, str]) -> "View":
        """Another cell opens on its best realization."""
        return replace(self, tab="cell", cell={**self.cell, **cell}, realization=RANKS[0])

    def check_kept(self) -> None:
        for axis, kept in self.where.items():
            if not kept:
                raise PcsbenchError(f"no value of {axis} is chosen; tick at least one")

    def to_query(self) -> Query:
        query = {name: [getattr(self, name)] for name in ("cube", "metric", "kind", *ROLES, "tab")}
        query["log"] = list(self.log)
        for axis, kept in self.where.items():
            query[f"where.{axis}"] = list(kept) or [""]
        if self.min_draws:
            query["min_draws"] = [str(self.min_draws)]
        if self.tab == "cell":
            query |= {f"cell.{axis}": [label] for axis, label in self.cell.items()}
            query["realization"] = [self.realization]
        return query


def labels(cube: xr.Dataset, axis: str) -> dict[str, Any]:
    """Each value of an axis, by its text."""
    return {label_text(value): value for value in cube[axis].values.tolist()}


def kept_labels(view: View, cube: xr.Dataset, axis: str) -> dict[str, Any]:
    every = labels(cube, axis)
    return {text: every[text] for text in view.where.get(axis, every)}


def filters(view: View, cube: xr.Dataset) -> dict[str, list[Any]]:
    """The selection, as the functions of pcsbench take it."""
    return {axis: list(kept_labels(view, cube, axis).values()) for axis in view.where}


def chosen_cell(view: View, cube: xr.Dataset) -> dict[str, Any]:
    """A value on each axis that has several."""
    texts = {axis: kept[0] for axis, kept in view.where.items()} | dict(view.cell)
    return {axis: labels(cube, axis)[texts[axis]] for axis in varying_axes(cube)}


def varying_axes(cube: xr.Dataset) -> list[str]:
    return [axis for axis in cell_axes(cube) if cube.sizes[axis] > 1]


def is_numeric(cube: xr.Dataset, axis: str) -> bool:
    return cube[axis].dtype.kind in "iuf"


def usual_view(name: str, cube: xr.Dataset) -> View:
    """A line for each method, over the longest numeric axis."""
    metric = metric_names(cube)[0]
    axes = varying_axes(cube)
    if not axes:
        return View(name, metric, METHOD, kind="distributions")

    def fitness(axis: str) -> tuple[bool, bool, int, bool]:
        return is_numeric(cube, axis), axis != METHOD, cube.sizes[axis], axis in _USUAL_ACROSS

    across = max(axes, key=fitness)
    others = [axis for axis in axes if axis != across]
    lines = next((axis for axis in others if axis == METHOD or cube.sizes[axis] <= _FEW_LINES), "")
    panels = next((axis for axis in others if axis != lines and cube.sizes[axis] <= _FEW_PANELS), "")
    return View(name, metric, across, lines, panels)


def read_view(query: Query, name: str, cube: xr.Dataset) -> tuple[View, list[str]]:
    """The view of an address, and what had to be replaced in it because the cube has no such thing."""
    reader = _Reader(query)
    usual = usual_view(name, cube)
    axes = varying_axes(cube) or [METHOD]

    across = reader.one("across", "axis", ["", *axes], usual.across)
    lines = reader.one("lines", "axis", ["", *axes], usual.lines)
    panels = reader.one("panels", "axis", ["", *axes], usual.panels)
    shown = list(dict.fromkeys(filter(None, (across, lines, panels)))) or [usual.across]
    across = shown[0]
    if lines == across:
        lines = ""
    if panels in (across, lines):
        panels = ""

    where = {}
    cell = {}
    for axis in axes:
        every = list(labels(cube, axis))
        kept = reader.some(f"where.{axis}", axis, every, every)
        if axis not in shown:
            where[axis] = kept[:1] or (every[0],)
            continue
        if len(kept) < len(every):
            where[axis] = kept
        label = reader.one(f"cell.{axis}", axis, every, "")
        if kept:
            cell[axis] = label if label in kept else kept[0]

    view = View(
        cube=name,
        metric=reader.one("metric", "metric", metric_names(cube), usual.metric),
        across=across,
        lines=lines,
        panels=panels,
        kind=reader.one("kind", "kind of plot", list(KINDS), usual.kind),
        log=reader.some("log", "logarithmic axis", ["x", "y"], []),
        where=where,
        tab=reader.one("tab", "tab", list(TABS), usual.tab),
        min_draws=int(reader.number("min_draws", [], "0")),
        cell=cell,
        realization=reader.number("realization", RANKS, usual.realization),
    )
    return view, reader.complaints


class _Reader:
    """Takes from an address only what is among the choices."""

    def __init__(self, query: Query) -> None:
        self._query = query
        self.complaints: list[str] = []

    def some(self, key: str, kind: str, choices: Sequence[str], default: Sequence[str]) -> tuple[str, ...]:
        asked = self._query.get(key, default)
        strangers = [text for text in asked if text and text not in choices]
        kept = [choice for choice in choices if choice in asked]
        if strangers:
            self.complaints.append(unknown(kind, strangers[0][:100], filter(None, choices)))
            return tuple(kept or default)
        return tuple(kept)

    def one(self, key: str, kind: str, choices: Sequence[str], default: str) -> str:
        return next(iter(self.some(key, kind, choices, [default])), default)

    def number(self, key: str, words: Sequence[str], default: str) -> str:
        text = self._query.get(key, [default])[0]
        if text in words or (text.isdecimal() and len(text) < 16):
            return text
        self.complaints.append(f"{key} {text[:100]!r} is not allowed; give a whole number from 0 up")
        return default
