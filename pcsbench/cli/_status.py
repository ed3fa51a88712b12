"""The command that shows what a store holds, and how far it has got."""

import textwrap
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli._options import AsJson, Store

if TYPE_CHECKING:
    from pcsbench.spec import Contents, Definition

_STATES = ("done", "pending", "failed", "skipped", "not_applicable")
_MOST_CELLS = 6
_MOST_VALUES = 12  # of one axis
_MOST_DEFINITIONS = 10
_MOST_MESSAGES = 3
_MOST_CHARACTERS = 200  # of a line


def status(
    store: Store,
    as_json: AsJson = False,
    everything: Annotated[bool, Option("--all", help="List every value, default, open cell, message and run.")] = False,
    as_spec: Annotated[bool, Option("--spec", help="Print its spec, as YAML that runs again.")] = False,
    source: Annotated[bool, Option("--source", help="Print the code of its plug-ins, as it was when it ran.")] = False,
) -> None:
    """Show what a store holds, its progress and its failures."""
    from pcsbench.spec import describe
    from pcsbench.store import open_unread

    if as_json + as_spec + source > 1:
        raise PcsbenchError("--json, --spec and --source each say what to print; give only one")
    cube = open_unread(store)
    contents = describe(cube)
    if as_spec:
        print(contents.to_yaml(), end="")
    elif source:
        _print_sources(contents)
    elif as_json:
        _print_json(contents, _Progress(cube))
    else:
        _Screen(everything).print(contents, _Progress(cube))


class _Progress:
    """All that has to be read from the chunks."""

    def __init__(self, cube: Any) -> None:
        from pcsbench.store import Status, messages, value_counts
        from pcsbench.store import status as status_of_cells

        self.cells = status_of_cells(cube)
        self.totals = {state: int(self.cells[state].sum()) for state in _STATES}
        self.metrics = value_counts(cube)
        self.failures: dict[str, int] = {}
        if self.totals["failed"]:
            self.failures = messages(cube, Status.FAILED)
        self.obstacles: dict[str, int] = {}
        if self.totals["not_applicable"]:
            self.obstacles = messages(cube, Status.NOT_APPLICABLE)
        self.missed = self.cells[:0]
        if "missed_target" in self.cells:
            self.missed = self.cells[self.cells["missed_target"]]
        self.stored_spec = cube.attrs["spec"]


def _print_json(contents: "Contents", progress: _Progress) -> None:
    import json

    from pcsbench.report import to_json

    described = contents.to_dict() | {
        "realizations": progress.totals,
        "metrics": progress.metrics,
        "failures": progress.failures,
        "not_applicable": progress.obstacles,
        "missed_target": progress.missed.to_dict("records"),
        "spec": json.loads(progress.stored_spec),
    }
    print(to_json(described), end="")


def _print_sources(contents: "Contents") -> None:
    users: dict[tuple[str, str], list[str]] = {}
    for each in contents.definitions:
        if each.plugin and each.plugin.source:
            users.setdefault((each.plugin.file, each.plugin.source), []).append(f"{each.kind} {each.label}")
    if not users:
        raise PcsbenchError("it holds no code: it has no plug-ins, they had no source, or release 1.1 wrote it")
    for (file, source), labels in users.items():
        print(_printable(f"# {', '.join(labels)}: from {file}"))
        print("\n".join(map(_printable, source.splitlines())), end="\n\n")


class _Screen:
    """Unless it shows `everything`, it keeps to about one screen."""

    def __init__(self, everything: bool) -> None:
        self._everything = everything

    def print(self, contents: "Contents", progress: _Progress) -> None:
        from pcsbench.sweep import shard_notes

        totals = progress.totals
        asked = totals["done"] + totals["pending"] + totals["failed"]
        self._line(
            f"{contents.name}: {totals['done']:,} of {asked:,} realizations done, "
            f"{totals['pending']:,} pending, {totals['failed']:,} failed"
        )
        for note in shard_notes(contents.runs):
            print(f"note: {note}")
        print(_printable(f"metrics: {', '.join(f'{name} ({count:,})' for name, count in progress.metrics.items())}"))
        print(f"{len(progress.cells):,} cell(s), each of {_count_text(contents.realizations)}")
        for axis, values in contents.axes.items():
            self._line(f"{axis}: {self._values_text(values)}", indent="  ")
        print(f"seed {contents.seed}, {contents.dimensions} dimensions, store format {contents.format}")
        self._lines(
            list(filter(None, map(self._definition_text, contents.definitions))), "definitions", _MOST_DEFINITIONS
        )
        self._print_runs(contents.runs)
        for kind, counted in (("failed", progress.failures), ("cell(s) not applicable", progress.obstacles)):
            self._lines([f"{count:,} {kind}: {text}" for text, count in counted.items()], "messages", _MOST_MESSAGES)

        cells = progress.cells
        self._print_cells(
            contents, cells[(cells["pending"] > 0) | (cells["failed"] > 0)], "are unfinished or have failures"
        )
        if isinstance(target := contents.realizations, dict) and len(progress.missed):
            what = f"missed the target standard error of {target['standard_error']:g} in {target['metric']} at the cap"
            self._print_cells(contents, progress.missed.sort_values("standard_error", ascending=False), what)

    def _line(self, text: str, indent: str = "") -> None:
        if not self._everything:
            text = textwrap.shorten(text, _MOST_CHARACTERS, placeholder=" …")
        print(indent + _printable(text))

    def _lines(self, lines: list[str], kind: str, most: int) -> None:
        if self._everything:
            most = len(lines)
        for line in lines[:most]:
            self._line(line)
        if len(lines) > most:
            print(f"and {len(lines) - most:,} more {kind}; --all lists them")

    def _values_text(self, values: list[Any]) -> str:
        from pcsbench._axes import cell_text

        texts = [cell_text([value]) for value in values]
        if len(texts) > _MOST_VALUES and not self._everything:
            return f"{', '.join(texts[: _MOST_VALUES - 2])}, … {texts[-1]} ({len(texts):,} values)"
        return ", ".join(texts)

    def _definition_text(self, definition: "Definition") -> str:
        """Nothing if the label says it all. Switches that are off and options that are unset show only with --all."""
        from pcsbench._axes import label_text

        shown = [
            f"{key}={label_text(value)}"
            for key, value in definition.parameters.items()
            if self._everything or key in definition.stated or not (value is None or value is False)
        ]
        stated_first = sorted(shown, key=lambda text: text.partition("=")[0] not in definition.stated)
        parts = []
        if definition.name != definition.label:
            parts.append(definition.name)
        if plugin := definition.plugin:
            origin = f"plug-in from {plugin.file}" if plugin.file else "outside code"
            parts.append(f"{origin}, fingerprint {plugin.fingerprint}")
        if definition.swept:
            parts.append(f"along {', '.join(definition.swept)}")
        if shown:
            parts.append(", ".join(stated_first))
        if not parts and definition.kind in ("method", "metric"):
            return ""
        return f"{definition.kind} {definition.label}: {'; '.join(parts) or 'no parameters'}"

    def _print_runs(self, runs: list[dict[str, Any]]) -> None:
        lines = []
        for run in reversed(runs):
            what = "run"
            if "merged" in run:
                what = f"merge of {len(run['merged']):,} store(s)"
            if "shard" in run:
                what += f" of shard {run['shard']}"
            if "recomputed" in run:
                what += f" that recomputed {', '.join(run['recomputed'])}"
            lines.append(f"{run['started']} {what}: {', '.join(map(' '.join, run['versions'].items()))}")
        self._lines(lines, f"run(s) since {runs[0]['started']}" if runs else "", 1)

    def _print_cells(self, contents: "Contents", cells: Any, what: str) -> None:
        from pcsbench.report import columns_and_rows, to_text

        if not len(cells):
            return
        constant = [axis for axis, values in contents.axes.items() if len(values) == 1]
        shown = cells.drop(columns=[*constant, "skipped", "not_applicable", "missed_target"], errors="ignore")
        if len(cells) > _MOST_CELLS and not self._everything:
            what += f"; these are {_MOST_CELLS}, and --all lists the rest"
            shown = shown.head(_MOST_CELLS)
        print(f"\n{len(cells):,} cell(s) {what}")
        print(to_text(*columns_and_rows(shown.dropna(axis=1, how="all"))), end="")


def _count_text(realizations: int | dict[str, Any]) -> str:
    if isinstance(realizations, dict):
        target = f"a standard error of {realizations['standard_error']:g} in {realizations['metric']}"
        return f"{realizations['min']:,} to {realizations['max']:,} realizations, for {target}"
    return f"up to {realizations:,} realizations"


def _printable(text: str) -> str:
    """A store's text must not steer the terminal."""
    return "".join(each if each.isprintable() or each == "\t" else " " for each in text)
