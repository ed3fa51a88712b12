"""The bookkeeping of one cell at a time: which realizations lack which metrics, and the record of a batch.

A cell has several places in the cube if an axis does not touch it. They hold the same, except after a kill.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench.store import Index, Status, Writer
from pcsbench.sweep._job import Batch, Outcome

Flags = NDArray[np.uint64]  # a bit for each metric


class Survey(NamedTuple):
    """How many realizations are to be computed, how many have failed, and whether their status says otherwise."""

    missing: int
    failed: int
    outdated: bool


class Ledger:
    """`metrics` are those that the spec wants. With `repair`, a NaN is computed again even if it is flagged done."""

    def __init__(self, writer: Writer, metrics: Sequence[str], *, retry_failed: bool, repair: bool) -> None:
        self._cells, self._retry_failed, self._repair, self._is_new = writer.cells, retry_failed, repair, writer.is_new
        self._bits = {label: writer.bits[label] for label in metrics}
        self._all_bits = np.uint64(sum(map(int, self._bits.values())))

    def mark_obstacle(self, places: list[Index], obstacle: str, *, write: bool) -> bool:
        """Mark a cell with no results as not applicable, or as applicable again. Return whether that changes it."""
        cells, new, changes = self._cells, Status.NOT_APPLICABLE if obstacle else Status.SKIPPED, False
        spans = list(cells.spans(0, cells.shape[-1]))
        for place in places:
            if not obstacle and (self._is_new or cells.get("status", place, 0, 1)[0] != Status.NOT_APPLICABLE):
                continue
            held = set().union(*(np.unique(cells.get("status", place, *span)).tolist() for span in spans))
            stale = held != {new} or cells.get("message", place, 0, 1)[0] != obstacle
            if stale and held <= {Status.SKIPPED, Status.NOT_APPLICABLE}:
                changes = True
                if write:
                    cells.put("message", place, 0, np.array([obstacle], object))
                    for start, stop in reversed(spans):
                        cells.put("status", place, start, np.full(stop - start, new, np.uint8))
        return changes

    def survey(self, places: list[Index], start: int, stop: int, *, write: bool) -> Survey:
        """With `write`, bring the status up to date. That also settles it after a kill between two writes."""
        cells, missing, failed, outdated = self._cells, 0, 0, False
        if self._is_new:  # Realizations are surveyed before any of them runs.
            for place in places if write else ():
                for low, high in cells.spans(start, stop):
                    cells.put("status", place, low, np.full(high - low, Status.PENDING, np.uint8))
            return Survey(stop - start, 0, True)
        for low, high in cells.spans(start, stop):
            lacking = self._missing(places, low, high) > 0
            missing += int(np.count_nonzero(lacking))
            failed += int(np.count_nonzero(cells.get("failed", places[0], low, high) & self._all_bits))
            for place in places:
                for label in self._bits:  # A run must not call a store complete whose values are lost.
                    cells.get(label, place, low, high)
                settled = np.where(cells.get("failed", place, low, high) > 0, Status.FAILED, Status.DONE)
                status = np.where(lacking, Status.PENDING, settled).astype(np.uint8)
                outdated |= not np.array_equal(cells.get("status", place, low, high), status)
                if write:
                    cells.put("status", place, low, status)
        return Survey(missing, failed, outdated)

    def next_run(
        self, places: list[Index], start: int, stop: int, most: int
    ) -> tuple[NDArray[np.intp], tuple[str, ...]]:
        """The first realizations from `start` on that lack the same metrics, within one chunk, and those metrics."""
        for low, high in self._cells.spans(start, stop):
            flags = self._missing(places, low, min(high, low + most))
            if not flags.all():
                flags = self._missing(places, low, high)
            if len(found := np.flatnonzero(flags)[:most]):
                found = found[: int(np.argmax(flags[found] != flags[found[0]])) or None]
                return low + found, tuple(label for label, bit in self._bits.items() if flags[found[0]] & bit)
        raise AssertionError("a survey counted realizations that are not there")

    def values(self, places: list[Index], metric: str, start: int, stop: int) -> Iterator[Floats]:
        return (self._cells.get(metric, places[0], *span) for span in self._cells.spans(start, stop))

    def checksums(self, places: list[Index], realizations: NDArray[np.intp]) -> NDArray[np.uint64]:
        start, stop = int(realizations[0]), int(realizations[-1]) + 1
        return self._cells.get("checksum", places[0], start, stop)[realizations - start]

    def first_drawn(self, places: list[Index]) -> NDArray[np.intp]:
        """The number of one realization that has a checksum, or none."""
        if self._is_new:
            return np.zeros(0, np.intp)
        return np.flatnonzero(self._cells.get("checksum", places[0], 0, self._cells.chunks[-1]))[:1]

    def record(self, places: list[Index], batch: Batch, outcome: Outcome) -> int:
        """Store a batch, and return by how many the failed realizations have grown."""
        grown = [self._record(place, batch, outcome) for place in places]
        return grown[0]

    def _record(self, place: Index, batch: Batch, outcome: Outcome) -> int:
        """A metric that fails takes no other with it, so results do not depend on when each was added."""
        cells, start, stop = self._cells, int(batch.realizations[0]), int(batch.realizations[-1]) + 1
        chosen, tried = batch.realizations - start, np.uint64(sum(int(self._bits[label]) for label in batch.metrics))

        def get(name: str) -> NDArray[Any]:
            return cells.get(name, place, start, stop)[chosen]

        def put(name: str, values: Any) -> None:
            row = cells.get(name, place, start, stop).copy()
            row[chosen] = values
            cells.put(name, place, start, row)

        before = get("failed")
        failed = before & ~tried
        for column, label in enumerate(batch.metrics):
            put(label, outcome.values[:, column])
        put("checksum", np.where(outcome.checksums > 0, outcome.checksums, get("checksum")))
        if outcome.failures or before.any():
            messages = np.where(failed > 0, get("message"), "")
            for row, failures in outcome.failures.items():
                failed[row] |= sum(self._bits[label] for label in failures)
                messages[row] = "; ".join(filter(None, dict.fromkeys([messages[row], *failures.values()])))
            put("message", messages)
        put("failed", failed)
        put("computed", (get("computed") | tried) & ~failed)
        put("status", np.where(failed > 0, Status.FAILED, Status.DONE))
        return int(np.count_nonzero(failed & self._all_bits) - np.count_nonzero(before & self._all_bits))

    def _missing(self, places: list[Index], start: int, stop: int) -> Flags:
        """The flags of the metrics to compute. Values whose checksum a repair has lost are computed again."""
        missing = np.zeros(stop - start, np.uint64)
        for place in places:
            computed, failed, checksums = (
                self._cells.get(n, place, start, stop) for n in ("computed", "failed", "checksum")
            )
            settled = np.where(checksums > 0, computed, 0)
            for label, bit in self._bits.items() if self._repair else ():
                settled[np.isnan(self._cells.get(label, place, start, stop))] &= ~bit
            missing |= ~(settled if self._retry_failed else settled | failed)
        return missing & self._all_bits
