"""Keep two versions of a plug-in from sharing a label.

A label whose fingerprint is not the stored one is a suspect. A few of its stored realizations are computed again, and
only a difference in those counts against it.
"""

import math
import random
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pcsbench._axes import KINDS, METHOD, METRIC, SIGNAL, SOLVER, cell_text
from pcsbench._errors import ConflictError, PcsbenchError
from pcsbench.spec import Cell, Code, OwnedLabel, StoredCells
from pcsbench.store import Blueprint, ChunkCache, Index
from pcsbench.sweep._job import Job, Outcome

_REALIZATIONS = 8  # to compute again, or one in each cell if those are more
_MOST_CELLS = 16
_SECONDS = 5.0  # after which `_LEAST_REALIZATIONS` will do
_LEAST_REALIZATIONS = 3


class ChangedResultError(ConflictError):
    """Computing a stored realization again gave another mask or another value."""


def warn_in_python(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def is_same_value(found: float, stored: float) -> bool:
    """Up to the rounding by which processors and library versions differ, also in single precision."""
    return bool(np.isclose(found, stored, rtol=1e-6, atol=1e-12, equal_nan=True))


def label_title(owned: OwnedLabel) -> str:
    owner, label = owned
    return f"the {KINDS.get(owner, METRIC)} {label!r}"


class _Probe(NamedTuple):
    """A stored realization to compute again. `others` are the other suspects that its values depend on."""

    cell: Cell
    place: Index
    realization: int
    metrics: tuple[str, ...]
    others: list[OwnedLabel]


class CodeCheck:
    """Holds the functions of this process against the results of one store.

    Parameters
    ----------
    store
        Its name, for messages.
    values
        Its results, in their places in the `blueprint`.
    recorded
        What it knows of the code behind each of its labels. A store of release 1.1 knows nothing.
    commands
        Those of the programs that may run. A store alone never starts one.
    """

    def __init__(
        self,
        store: str,
        cells: StoredCells,
        blueprint: Blueprint,
        values: ChunkCache,
        recorded: Mapping[OwnedLabel, Code | None],
        commands: Collection[Sequence[str]] = (),
    ) -> None:
        self._store = store
        self._cells = cells
        self._blueprint = blueprint
        self._values = values
        self._recorded = recorded
        self._commands = commands
        self._suspects: set[OwnedLabel] = set()
        self._obstacle = ""  # why the last result that could not be computed again could not

    def check(self, current: Mapping[OwnedLabel, Code], warn: Callable[[str], None]) -> list[OwnedLabel]:
        """Check these labels, and return those in doubt: of which a warning said that their results may be mixed.

        Raises
        ------
        ChangedResultError
            If a label with a stored fingerprint now gives other results, or if that cannot be found out.
        """
        changed = [owned for owned, code in current.items() if self._has_changed(owned, code)]
        if changed:
            self._suspects = {*changed, *filter(self._is_changed_elsewhere, self._recorded.keys() - current.keys())}
        in_doubt = []
        for owned in sorted(changed, key=lambda owned: (METHOD, SIGNAL, SOLVER, METRIC).index(owned[0])):
            problem, involved = self._examine(owned)
            if not problem:
                self._suspects.remove(owned)
            elif all(self._recorded[each] for each in involved):
                raise ChangedResultError(f"{self._store}: {problem}. {_remedy(owned)}")
            else:
                in_doubt.append(owned)
                warn(
                    f"{self._store}: {problem}. The store is too old to have a fingerprint, and a plug-in may be "
                    f"random, so this is only a warning. If it has changed, two versions now share a label; replace "
                    f"its results with --recompute {owned[1]}"
                )
        return in_doubt

    def _has_changed(self, owned: OwnedLabel, code: Code) -> bool:
        if owned not in self._recorded:
            return False
        return code.may_differ_from(self._recorded[owned])

    def _is_changed_elsewhere(self, owned: OwnedLabel) -> bool:
        """Of a label that is not to be checked, but which a check may have to run."""
        try:
            return self._has_changed(owned, self._cells.code(*owned))
        except PcsbenchError:
            return False

    def _examine(self, owned: OwnedLabel) -> tuple[str, list[OwnedLabel]]:
        """What speaks against a suspect, if anything, and the labels that may be the cause."""
        self._obstacle = ""
        deadline = time.monotonic() + _SECONDS
        agreed = 0
        for probe in self._probes(owned):
            job = Job(self._blueprint.spec["seed"], [probe.cell], {m: self._cells.metric(m) for m in probe.metrics})
            outcome = Outcome(*job.run(0, np.array([probe.realization]), probe.metrics))
            if owned[0] != METHOD and outcome.checksums[0] != self._stored("checksum", probe):
                self._obstacle = f"the method {probe.cell.label!r} now draws other masks"
                continue
            if difference := self._difference(probe, outcome):
                involved = [owned, *probe.others]
                return f"{' or '.join(map(label_title, involved))} {difference}", involved
            agreed += 1
            if agreed >= _LEAST_REALIZATIONS and time.monotonic() > deadline:
                break
        if self._obstacle and not agreed:
            problem = f"{label_title(owned)} may have changed, and no stored result of it can be checked"
            return f"{problem} ({self._obstacle})", [owned]
        return "", []

    def _difference(self, probe: _Probe, outcome: Outcome) -> str:
        where = f"realization {probe.realization} of {cell_text(self._blueprint.cell_at(probe.place).values())}"
        if outcome.checksums[0] != self._stored("checksum", probe):
            return f"now draws other masks than those whose scores are stored, as in {where}"
        for metric, found in zip(probe.metrics, outcome.values[0].tolist(), strict=True):
            stored = self._stored(metric, probe)
            if failure := outcome.failures.get(0, {}).get(metric):
                return f"now fails in {where}, which has a stored result ({failure})"
            if not is_same_value(found, stored):
                return (
                    f"now gives other values than are stored: in {where}, {metric} was {stored:.7g} and is {found:.7g}"
                )
        return ""

    def _stored(self, name: str, probe: _Probe) -> float:
        return self._values.get(name, probe.place, probe.realization, probe.realization + 1).item()

    def _probes(self, owned: OwnedLabel) -> Iterator[_Probe]:
        """From several cells in turn. Cells that involve other suspects serve only if no others have results."""
        by_cell: list[list[_Probe]] = []
        for places in self._places_by_suspects(owned):
            for place in places:
                if probes := self._probes_in(owned, place):
                    by_cell.append(probes)
                if len(by_cell) == _MOST_CELLS:
                    break
            if by_cell:
                break
        for turn in range(math.ceil(_REALIZATIONS / max(len(by_cell), 1))):
            yield from (probes[turn] for probes in by_cell if turn < len(probes))

    def _places_by_suspects(self, owned: OwnedLabel) -> list[list[Index]]:
        """The cells of a label in a fixed but scattered order, grouped by how many other suspects they involve."""
        groups: dict[int, list[Index]] = {}
        for place in np.ndindex(self._blueprint.shape[:-1]):
            labels = self._labels_at(place)
            if owned[0] == METRIC or owned in labels:
                groups.setdefault(len(self._suspects.intersection(labels) - {owned}), []).append(place)
        for places in groups.values():
            random.Random(0).shuffle(places)
        return [groups[count] for count in sorted(groups)]

    def _labels_at(self, place: Index) -> list[OwnedLabel]:
        outline = self._cells.spec.outline
        cell = self._blueprint.cell_at(place)
        return [(owner, outline.label_of(owner, cell)) for owner in outline.variants]

    def _probes_in(self, owned: OwnedLabel, place: Index) -> list[_Probe]:
        count = self._blueprint.chunks[-1]
        held = self._values.get("checksum", place, 0, count) > 0
        if not held.any():
            return []
        bits = self._blueprint.bits
        computed = self._values.get("computed", place, 0, count)
        metrics = self._usable([metric for metric in self._telling(owned) if (computed & bits[metric]).any()])
        if owned[0] != METHOD:
            held &= (computed & np.uint64(sum(int(bits[metric]) for metric in metrics))) > 0
        uses_signal = any(self._blueprint.variables[metric]["uses_signal"] for metric in metrics)
        if not held.any() or (cell := self._cell(place, uses_signal)) is None:
            return []

        involved = [(METRIC, metric) for metric in metrics]
        if uses_signal:
            involved += [each for each in self._labels_at(place) if each[0] != METHOD]
        others = [each for each in involved if each in self._suspects and each != owned]
        numbers = np.flatnonzero(held).tolist()
        probes = []
        for number in random.Random(str(place)).sample(numbers, min(len(numbers), _REALIZATIONS)):
            stored_metrics = tuple(metric for metric in metrics if computed[number] & bits[metric])
            probes.append(_Probe(cell, place, number, stored_metrics, others))
        return probes

    def _telling(self, owned: OwnedLabel) -> list[str]:
        """The metrics that would show a change. For a method, the masks' checksums do."""
        owner, label = owned
        if owner == METHOD:
            return []
        if owner == METRIC:
            return [label]
        return [metric for metric in self._blueprint.bits if self._blueprint.variables[metric]["uses_signal"]]

    def _usable(self, metrics: Sequence[str]) -> list[str]:
        """Those that are loaded. If some of them are above suspicion, only those."""
        loaded = []
        for metric in metrics:
            try:
                self._cells.metric(metric)
                loaded.append(metric)
            except PcsbenchError as error:
                self._obstacle = str(error)
        return [metric for metric in loaded if (METRIC, metric) not in self._suspects] or loaded

    def _cell(self, place: Index, uses_signal: bool) -> Cell | None:
        labels = self._blueprint.cell_at(place)
        try:
            if not uses_signal:
                return self._cells.without_signal(labels)
            cell = self._cells.with_signal(labels)
        except PcsbenchError as error:
            self._obstacle = str(error)
            return None
        solver = cell.settings
        if solver and solver.entry.traits.runs_program and solver.params["command"] not in self._commands:
            return None
        return cell


def _remedy(owned: OwnedLabel) -> str:
    return f"Restore its code, give the new version another label, or replace its results with --recompute {owned[1]}"
