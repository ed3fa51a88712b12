"""The page of cubes: it keeps one view, and has each part made again when that view or the cube changes."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pcsbench._errors import unknown
from pcsbench.explore._answers import Selection
from pcsbench.explore._controls import Controls
from pcsbench.explore._holdings import holdings
from pcsbench.explore._html import piece
from pcsbench.explore._panel import Answer, Panel, fill, stack
from pcsbench.explore._realizations import Cell
from pcsbench.explore._source import Snapshot
from pcsbench.explore._view import Query, View, read_view
from pcsbench.explore._visit import Visit

_POLL_SECONDS = 1
_REST = 4  # While a cube fills, the page rests so many times as long as it works.


class CubePage:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._controls = Controls(visit, self._change)
        self._notice = visit.text(visible=False)
        self._trouble = visit.text(visible=False)
        self._holdings = visit.text()
        self._plot = Panel(visit, legend=[self._controls.legend])
        self._details = Panel(visit)
        self._realization = Panel(visit)
        self._realization_stack = stack(self._controls.realization, self._realization.layout, visible=False)
        self._asked: dict[str, object] = {}
        self._is_polling = False
        self._next_poll = 0.0

        parts = {
            "controls": self._controls.sidebar,
            "plot": stack(self._notice, self._trouble, self._plot.layout),
            "details": stack(self._controls.tabs, self._details.layout, self._realization_stack),
            "holdings": self._holdings,
        }
        self._open(visit.query)
        visit.lay_out("cubes", parts)
        visit.document.add_periodic_callback(self._poll, 1000 * _POLL_SECONDS)

    def _open(self, query: Query) -> None:
        """Show the view of an address, as far as the cube has what that names."""
        sources = self._visit.site.sources
        name = query.get("cube", list(sources))[0]
        complaints = []
        if name not in sources:
            complaints.append(unknown("cube", name[:100], sources))
            name = next(iter(sources))
        self._snapshot = sources[name].snapshot
        self._view, replaced = read_view(query, name, self._snapshot.cube)
        fill(self._notice, piece("problem", ". ".join([*complaints, *replaced]), "notice"))
        self._controls.set(self._view, self._snapshot.cube)
        self._visit.set_query(self._view.to_query())
        self._refresh(self._view, self._snapshot)

    def _change(self, edit: Callable[[View], View]) -> None:
        view = edit(self._view)
        self._open(view.to_query() if view.cube == self._view.cube else {"cube": [view.cube]})

    def _pick_cell(self, cell: dict[str, str]) -> None:
        self._change(lambda view: view.with_cell(cell))

    def _pick_realization(self, labels: dict[str, str]) -> None:
        self._change(lambda view: replace(view, realization=labels["realization"]))

    def _refresh(self, view: View, snapshot: Snapshot) -> None:
        """Each part is made again only if something that it shows has changed."""
        selection = (view.cube, snapshot.stamp, view.metric, view.across, view.lines, view.panels, view.where)
        if self._is_new("plot", (selection, view.kind, view.log)):
            self._fill("plot", self._plot, lambda: Selection(view, snapshot, self._pick_cell).plot())

        self._realization_stack.visible = view.tab == "cell"
        self._plot.highlight(view.cell if view.tab == "cell" else {})
        if view.tab == "cell":
            if self._is_new("details", (selection, view.cell)):
                self._fill("details", self._details, lambda: Cell(view, snapshot).overview(self._pick_realization))
            self._visit.compute(
                "number",
                lambda: Cell(view, snapshot).chosen(),
                lambda row: self._show_realization(view, snapshot, row),
                self._miss_realization,
            )
        elif self._is_new("details", (selection, view.tab, view.min_draws)):
            self._fill("details", self._details, lambda: Selection(view, snapshot, self._pick_cell).details())

        if self._is_new("holdings", (view.cube, snapshot.stamp)):
            self._visit.compute(
                "holdings",
                lambda: holdings(snapshot),
                lambda content: fill(self._holdings, content),
                lambda message: fill(self._holdings, piece("problem", message)),
            )

    def _show_realization(self, view: View, snapshot: Snapshot, row: dict[str, Any]) -> None:
        self._controls.set_realization(int(row["realization"]))
        self._details.highlight({"realization": str(row["realization"])})
        if self._is_new("realization", (view.cube, repr(row))):
            self._fill("realization", self._realization, lambda: Cell(view, snapshot).realization(row))

    def _miss_realization(self, message: str) -> None:
        if self._is_new("realization", message):
            self._fill("realization", self._realization, lambda: Answer(above=piece("problem", message, "notice")))

    def _is_new(self, part: str, subject: object) -> bool:
        is_new = self._asked.get(part) != subject
        self._asked[part] = subject
        return is_new

    def _fill(self, part: str, panel: Panel, work: Callable[[], Answer]) -> None:
        if not self._is_polling:
            panel.wait()
        self._visit.compute(part, work, panel.show, panel.fail)

    def _poll(self) -> None:
        if self._is_polling or time.monotonic() < self._next_poll:
            return
        self._is_polling = True
        source = self._visit.site.sources[self._view.cube]
        self._visit.compute("poll", source.look_again, self._follow, self._lose)

    def _follow(self, _: Snapshot) -> None:
        start = time.monotonic()
        fill(self._trouble, piece("problem", ""))
        if self._visit.site.sources[self._view.cube].snapshot is not self._snapshot:
            self._open(self._view.to_query())
        self._is_polling = False

        def rest(end: float) -> None:
            self._next_poll = end + _REST * (end - start)

        self._next_poll = float("inf")
        self._visit.compute("poll", time.monotonic, rest, self._lose)  # It waits behind the parts.

    def _lose(self, message: str) -> None:
        self._is_polling = False
        fill(self._trouble, piece("problem", message, "notice"))
