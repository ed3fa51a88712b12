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
from pcsbench.sweep._shard import Share

Flags = NDArray[np.uint64]  # a bit for each metric


class Survey(NamedTuple):
    """How many realizations are to be computed, how many have failed, and whether their status says otherwise."""

    missing: int
    failed: int
    outdated: bool


class Ledger:
    """`metrics` are those that the spec wants. With `repair`, a NaN is computed again even if it is flagged done."""

    def __init__(self, writer: Writer, metrics: Sequence[str], *, retry_failed: bool, repair: bool) -> None:
        self._cells = writer.cells
        self._is_new = writer.is_new
        self._retry_failed = retry_failed
        self._repair = repair
        self._bits = {label: writer.blueprint.bits[label] for label in metrics}
        self._all_bits = self._flags_of(metrics)

    def mark_obstacle(self, places: list[Index], obstacle: str, *, write: bool) -> bool:
        """Mark a cell with no results as not applicable, or as applicable again. Return whether that changes it."""
        cells = self._cells
        wanted = Status.NOT_APPLICABLE if obstacle else Status.SKIPPED
        spans = list(cells.spans(0, cells.shape[-1]))
        changes = False
        for place in places:
            if not obstacle and (self._is_new or cells.get("status", place, 0, 1)[0] != Status.NOT_APPLICABLE):
                continue
            held = set().union(*(np.unique(cells.get("status", place, *span)).tolist() for span in spans))
            stale = held != {wanted} or cells.get("message", place, 0, 1)[0] != obstacle
            if stale and held <= {Status.SKIPPED, Status.NOT_APPLICABLE}:
                changes = True
                if write:
                    cells.put("message", place, 0, np.array([obstacle], object))
                    for start, stop in reversed(spans):
                        cells.put("status", place, start, np.full(stop - start, wanted, np.uint8))
        return changes

    def survey(self, places: list[Index], share: Share, start: int, stop: int, *, write: bool) -> Survey:
        """With `write`, bring the status up to date. That also settles it after a kill between two writes."""
        if self._is_new and not write:  # Realizations are surveyed before any of them runs.
            return Survey(len(share.between(start, stop)), 0, True)
        missing = 0
        failed = 0
        outdated = False
        for low, high in self._cells.spans(start, stop):
            own = _own(share, low, high)
            lacking = own
            if not self._is_new:
                lacking = self._missing(places, share, low, high) > 0
                failed += int(np.count_nonzero(self._cells.get("failed", places[0], low, high)[own] & self._all_bits))
            missing += int(np.count_nonzero(lacking))
            for place in places:
                held = self._cells.get("status", place, low, high)
                status = np.where(lacking, np.uint8(Status.PENDING), held)
                if not self._is_new:
                    np.copyto(status, self._settled_status(place, low, high), where=own & ~lacking)
                outdated |= not np.array_equal(held, status)
                if write:
                    self._cells.put("status", place, low, status)
        return Survey(missing, failed, outdated)

    def _settled_status(self, place: Index, start: int, stop: int) -> NDArray[np.uint8]:
        """That of each realization, supposing that it lacks no metric."""
        for label in self._bits:  # A run must not call a store complete whose values are lost.
            self._cells.get(label, place, start, stop)
        has_failed = self._cells.get("failed", place, start, stop) > 0
        return np.where(has_failed, Status.FAILED, Status.DONE).astype(np.uint8)

    def next_run(
        self, places: list[Index], share: Share, start: int, stop: int, most: int
    ) -> tuple[NDArray[np.intp], tuple[str, ...]]:
        """The first realizations from `start` on that lack the same metrics, within one chunk, and those metrics."""
        for low, high in self._cells.spans(start, stop):
            # As a rule the very next ones are missing, and then the rest of the chunk need not be looked at.
            flags = self._missing(places, share, low, min(high, low + most * share.step))
            if np.count_nonzero(flags) < most:
                flags = self._missing(places, share, low, high)
            found = np.flatnonzero(flags)[:most]
            if len(found):
                lacked = flags[found[0]]
                alike = np.logical_and.accumulate(flags[found] == lacked)
                return low + found[alike], tuple(label for label, bit in self._bits.items() if lacked & bit)
        raise AssertionError("a survey counted realizations that are not there")

    def values(self, places: list[Index], metric: str, start: int, stop: int) -> Iterator[Floats]:
        return (self._cells.get(metric, places[0], *span) for span in self._cells.spans(start, stop))

    def checksums(self, places: list[Index], realizations: NDArray[np.intp]) -> NDArray[np.uint64]:
        start = int(realizations[0])
        stop = int(realizations[-1]) + 1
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
        start = int(batch.realizations[0])
        stop = int(batch.realizations[-1]) + 1
        chosen = batch.realizations - start
        tried = self._flags_of(batch.metrics)

        def get(name: str) -> NDArray[Any]:
            return self._cells.get(name, place, start, stop)[chosen]

        def put(name: str, values: Any) -> None:
            row = self._cells.get(name, place, start, stop).copy()
            row[chosen] = values
            self._cells.put(name, place, start, row)

        before = get("failed")
        failed = before & ~tried
        for column, label in enumerate(batch.metrics):
            put(label, outcome.values[:, column])
        put("checksum", np.where(outcome.checksums > 0, outcome.checksums, get("checksum")))
        if outcome.failures or before.any():
            messages = np.where(failed > 0, get("message"), "")
            for row, failures in outcome.failures.items():
                failed[row] |= self._flags_of(list(failures))
                messages[row] = "; ".join(filter(None, dict.fromkeys([messages[row], *failures.values()])))
            put("message", messages)
        put("failed", failed)
        put("computed", (get("computed") | tried) & ~failed)
        put("status", np.where(failed > 0, Status.FAILED, Status.DONE))
        return int(np.count_nonzero(failed & self._all_bits) - np.count_nonzero(before & self._all_bits))

    def _flags_of(self, metrics: Sequence[str]) -> np.uint64:
        return np.uint64(sum(int(self._bits[label]) for label in metrics))

    def _missing(self, places: list[Index], share: Share, start: int, stop: int) -> Flags:
        """The flags of the metrics to compute. Values whose checksum a repair has lost are computed again."""
        missing = np.zeros(stop - start, np.uint64)
        for place in places:
            is_drawn = self._cells.get("checksum", place, start, stop) > 0
            settled = np.where(is_drawn, self._cells.get("computed", place, start, stop), 0)
            if self._repair:
                for label, bit in self._bits.items():
                    settled[np.isnan(self._cells.get(label, place, start, stop))] &= ~bit
            if not self._retry_failed:
                settled |= self._cells.get("failed", place, start, stop)
            missing |= ~settled
        return np.where(_own(share, start, stop), missing & self._all_bits, 0)


def _own(share: Share, start: int, stop: int) -> NDArray[np.bool_]:
    """For each realization of a range, whether it is in the share."""
    flags = np.zeros(stop - start, np.bool_)
    flags[share.between(start, stop).start - start :: share.step] = True
    return flags
