"""What is still missing from a cube, cut into batches, and where the results go."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._errors import PcsbenchError
from pcsbench._moments import Moments
from pcsbench.spec import Cell, Spec, Target
from pcsbench.store import Index, Writer
from pcsbench.sweep._job import Batch, Job, Outcome
from pcsbench.sweep._ledger import Ledger

_GROWTH = 32  # of a cell's batches, from one realization on
_IN_TURN = 2**19  # realizations in the chunks of the cells that take turns, which the writer's cache has to hold


@dataclass(slots=True)
class _Progress:
    """One cell. It `wanted` its first so many realizations, of which `waiting` from `cursor` on are not handed out."""

    places: list[Index]
    limit: int
    wanted: int = 0
    cursor: int = 0
    waiting: int = 0
    unfinished: int = 0
    seconds_each: float = 0.0
    largest_batch: int = 1
    moments: Moments = field(default_factory=Moments)  # of the target's metric, in the first `measured`
    measured: int = 0


class Backlog:
    """The cells take turns, so each has a measured speed early, and a partial cube covers them all.

    In a large cube only so many take turns as share a few chunks, and the others follow. Making a backlog only
    reads the cube, and `mark` then writes what it found.
    """

    def __init__(
        self,
        spec: Spec,
        cells: Sequence[Cell],
        places: Sequence[list[Index]],
        writer: Writer,
        *,
        retry_failed: bool,
        repair: bool,
        batch_size: int | None,
    ) -> None:
        self._cells, self._batch_size = cells, batch_size
        self._ledger = Ledger(writer, list(spec.metrics), retry_failed=retry_failed, repair=repair)
        self._target = spec.realizations if isinstance(spec.realizations, Target) else None
        self._checkpoints = self._target.checkpoints() if self._target else [spec.most_realizations]
        self._turns, self._later = deque[int](), deque[int]()
        self._most_turns = max(16, _IN_TURN // writer.cells.chunks[-1])
        self._unmarked: set[int] | None = set()  # the cells whose status is out of date; None once it can be written
        self._timed, self._timed_seconds, self._timed_left, self._untimed = 0, 0.0, 0.0, 0
        self.wanted = self.unfinished = 0
        self.failed = 0  # realizations that the spec wants, and that lack a metric because they failed
        self.finished = 0  # by this run

        self.progress: list[_Progress] = []
        for number, (cell, own) in enumerate(zip(cells, places, strict=True)):
            for place in own:
                writer.set_deterministic(place, cell.most_realizations == 1)
            if self._ledger.mark_obstacle(own, cell.obstacle, write=False):
                self._unmarked.add(number)
            self.progress.append(
                _Progress(own, 0 if cell.obstacle else int(min(cell.most_realizations, spec.most_realizations)))
            )
            self._advance(number)

    @property
    def changes_cube(self) -> bool:
        return bool(self.unfinished or self._unmarked)

    def mark(self) -> None:
        """Write which cells are not applicable, and which realizations are pending."""
        for number in sorted(self._unmarked or ()):
            progress = self.progress[number]
            self._ledger.mark_obstacle(progress.places, self._cells[number].obstacle, write=True)
            self._ledger.survey(progress.places, 0, progress.wanted, write=True)
        self._unmarked = None

    def seconds_left(self) -> float | None:
        """Of one worker. Cells that have not been timed count as average ones."""
        if not self._timed:
            return None
        return max(self._timed_left, 0) + self._untimed * self._timed_seconds / self._timed

    def missing_metrics(self, number: int) -> tuple[str, ...]:
        """Those of the next realization of a cell that has work."""
        return self._next_run(self.progress[number], 1)[1]

    def check_methods(self, job: Job) -> None:
        """Redraw one stored mask of each method that has work, so that two versions of it never share a label."""
        unchecked = {
            cell.label for cell, progress in zip(self._cells, self.progress, strict=True) if progress.unfinished
        }
        for number, (cell, progress) in enumerate(zip(self._cells, self.progress, strict=True)):
            if (
                cell.label in unchecked
                and not cell.obstacle
                and len(drawn := self._ledger.first_drawn(progress.places))
            ):
                unchecked.remove(cell.label)
                self._check_masks(number, drawn, Outcome(*job.run(number, drawn, ())).checksums)

    def take(self, seconds: float) -> Batch | None:
        """The next batch, of about that length, or None if all that can run now has been handed out."""
        while self._later and len(self._turns) < self._most_turns:
            self._turns.append(self._later.popleft())
        if not self._turns:
            return None
        progress = self.progress[number := self._turns.popleft()]
        fitting = max(1, min(int(seconds / (progress.seconds_each or 1)), progress.largest_batch))
        realizations, metrics = self._next_run(progress, self._batch_size or fitting)
        progress.cursor, progress.waiting = int(realizations[-1]) + 1, progress.waiting - len(realizations)
        if progress.waiting:
            self._turns.append(number)
        return Batch(number, realizations, metrics)

    def split(self, batch: Batch) -> list[Batch]:
        halves = np.array_split(batch.realizations, min(2, len(batch.realizations)))
        return [batch._replace(realizations=half) for half in halves]

    def give_up(self, batch: Batch, message: str) -> None:
        values, failures = np.full((1, len(batch.metrics)), np.nan), dict.fromkeys(batch.metrics, message)
        self.record(batch, (values, np.zeros(1, np.uint64), {0: failures}, 1))

    def record(self, batch: Batch, result: tuple[Any, ...]) -> None:
        outcome, progress, count = Outcome(*result), self.progress[batch.cell], len(batch.realizations)
        self._check_masks(batch.cell, batch.realizations, outcome.checksums)
        self.failed += self._ledger.record(progress.places, batch, outcome)
        self.finished += count
        self._tally(progress, -1)
        progress.unfinished -= count
        progress.seconds_each = max(outcome.seconds / count, 1e-6)
        progress.largest_batch = max(_GROWTH * count, progress.largest_batch)
        self._tally(progress, 1)
        self._advance(batch.cell)

    def imprecise(self) -> list[Cell]:
        """The cells that reached the cap before the target."""
        capped = [self._target and 1 < p.limit == p.wanted and not self._is_precise(p) for p in self.progress]
        return [cell for cell, flag in zip(self._cells, capped, strict=True) if flag]

    def _tally(self, progress: _Progress, sign: int) -> None:
        """Add a cell to the running totals, or take it out of them."""
        self.unfinished += sign * progress.unfinished
        if progress.seconds_each:
            self._timed += sign
            self._timed_seconds += sign * progress.seconds_each
            self._timed_left += sign * progress.seconds_each * progress.unfinished
        else:
            self._untimed += sign * progress.unfinished

    def _next_run(self, progress: _Progress, most: int) -> tuple[NDArray[np.intp], tuple[str, ...]]:
        return self._ledger.next_run(progress.places, progress.cursor, progress.wanted, most)

    def _check_masks(self, number: int, realizations: NDArray[np.intp], checksums: NDArray[np.uint64]) -> None:
        stored = self._ledger.checksums(self.progress[number].places, realizations)
        if ((stored > 0) & (checksums > 0) & (stored != checksums)).any():
            raise PcsbenchError(
                f"{self._cells[number]}: the method now draws other masks than those whose scores are stored; "
                "restore its code, or give the new version another label"
            )

    def _advance(self, number: int) -> None:
        """When a cell has all that it wanted, move on to its next checkpoint, unless it has met its target."""
        progress = self.progress[number]
        while not progress.unfinished and progress.wanted < progress.limit and not self._is_precise(progress):
            start = progress.wanted
            stop = min(next(count for count in self._checkpoints if count > start), progress.limit)
            found = self._ledger.survey(progress.places, start, stop, write=self._unmarked is None)
            if found.outdated and self._unmarked is not None:
                self._unmarked.add(number)
            self.wanted, self.failed = self.wanted + stop - start, self.failed + found.failed
            self._tally(progress, -1)
            progress.cursor, progress.wanted = start, stop
            progress.unfinished = progress.waiting = found.missing
            self._tally(progress, 1)
            if progress.unfinished:
                (self._later if self._unmarked is not None else self._turns).append(number)

    def _is_precise(self, progress: _Progress) -> bool:
        if self._target is None:
            return False
        for values in self._ledger.values(progress.places, self._target.metric, progress.measured, progress.wanted):
            progress.moments.add(values)
        progress.measured = progress.wanted
        return progress.moments.target_error <= self._target.standard_error
