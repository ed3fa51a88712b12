"""The command that shows how far a store has got."""

import json
import textwrap
from typing import Annotated, Any

from typer import Option

from pcsbench.cli._options import AsJson, Store

_STATES = ("done", "pending", "failed", "skipped", "not_applicable")
_MOST_CELLS = 8
_MOST_LINES = 3  # of each other kind


def status(
    store: Store,
    as_json: AsJson = False,
    everything: Annotated[bool, Option("--all", help="List every open cell, message and run.")] = False,
) -> None:
    """Show a store's progress, failures and provenance."""
    import pcsbench
    from pcsbench.report import show, to_json
    from pcsbench.store import Status, messages, open_unread, stored_spec, value_counts

    cube = open_unread(store)
    cells, runs, spec = pcsbench.status(cube), json.loads(cube.attrs["runs"]), stored_spec(cube)
    totals, metrics = {state: int(cells[state].sum()) for state in _STATES}, value_counts(cube)
    failures = messages(cube, Status.FAILED) if totals["failed"] else {}
    obstacles = messages(cube, Status.NOT_APPLICABLE) if totals["not_applicable"] else {}
    missed = cells[cells["missed_target"]] if "missed_target" in cells else cells[:0]
    if as_json:
        described = {"format": cube.attrs["pcsbench_format"], "realizations": totals, "metrics": metrics}
        described |= {"failures": failures, "not_applicable": obstacles, "missed_target": missed.to_dict("records")}
        print(to_json(described | {"runs": runs, "spec": spec}), end="")
        return

    def lines(listed: list[str], kind: str, most: int = _MOST_LINES) -> None:
        for line in listed if everything else listed[:most]:
            print(line if everything else textwrap.shorten(line, 200, placeholder=" …"))
        if len(listed) > most and not everything:
            print(f"and {len(listed) - most:,} more {kind}; --all lists them")

    asked = totals["done"] + totals["pending"] + totals["failed"]
    print(
        f"{spec['name']}: {totals['done']:,} of {asked:,} realizations done, "
        f"{totals['pending']:,} pending, {totals['failed']:,} failed"
    )
    print(f"metrics: {', '.join(f'{name} ({count:,})' for name, count in metrics.items())}")
    axes = " × ".join(f"{size:,} {axis}" for axis, size in cube.sizes.items() if size > 1 and axis != "realization")
    print(f"{len(cells):,} cell(s){f': {axes}' if axes else ''}")
    print(f"seed {spec['seed']}, {spec['dimensions']} dimensions, store format {cube.attrs['pcsbench_format']}")
    lines(_definitions(spec), "definitions", 2 * _MOST_LINES)
    versions = [(run["started"], ", ".join(map(" ".join, run["versions"].items()))) for run in reversed(runs)]
    lines([f"run of {started}: {listed}" for started, listed in versions], "run(s)", 1)
    for kind, counted in (("failed", failures), ("cell(s) not applicable", obstacles)):
        lines([f"{count:,} {kind}: {show(message)}" for message, count in counted.items()], "messages")

    most = len(cells) if everything else _MOST_CELLS
    _print_cells(cube, cells[(cells["pending"] > 0) | (cells["failed"] > 0)], "are unfinished or have failures", most)
    if len(missed):
        target = spec["realizations"]
        what = f"missed the target standard error of {target['standard_error']:g} in {target['metric']} at the cap"
        _print_cells(cube, missed.sort_values("standard_error", ascending=False), what, most)


def _definitions(spec: dict[str, Any]) -> list[str]:
    from pcsbench.spec import definitions

    return [f"{what}: {json.dumps(described)}" for what, described in definitions(spec).items()]


def _print_cells(cube: Any, cells: Any, what: str, most: int) -> None:
    from pcsbench.report import columns_and_rows, to_text

    if len(cells):
        constant = [axis for axis, size in cube.sizes.items() if size == 1]
        shown = cells.drop(columns=[*constant, "skipped", "not_applicable", "missed_target"], errors="ignore")
        more = f"; these are {most}, and --all lists the rest" if len(cells) > most else ""
        print(f"\n{len(cells):,} cell(s) {what}{more}")
        print(to_text(*columns_and_rows(shown.head(most).dropna(axis=1, how="all"))), end="")
