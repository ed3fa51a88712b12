"""What is still missing from a cube, cut into batches, and where the results go."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._moments import Moments
from pcsbench.spec import Cell, Spec, Target
from pcsbench.store import Index, Writer
from pcsbench.sweep._code_check import ChangedResultError
from pcsbench.sweep._job import Batch, Job, Outcome
from pcsbench.sweep._ledger import Ledger
from pcsbench.sweep._shard import Shard, Share

_GROWTH = 32  # of a cell's batches, from one realization on
_IN_TURN = 2**19  # realizations in the chunks of the cells that take turns, which the writer's cache has to hold


@dataclass(slots=True)
class Progress:
    """How far one cell has got.

    Attributes
    ----------
    checkpoint
        The run wants its share of the realizations below this.
    unfinished
        How many of those have no result yet.
    waiting, cursor
        How many of those have not been handed out, and the number from which to look for them.
    moments
        Of the target's metric, in the realizations below `measured`.
    """

    places: list[Index]
    share: Share
    checkpoint: int = 0
    unfinished: int = 0
    waiting: int = 0
    cursor: int = 0
    seconds_each: float = 0.0
    largest_batch: int = 1
    moments: Moments = field(default_factory=Moments)
    measured: int = 0

    @property
    def wanted(self) -> int:
        return len(self.share.between(0, self.checkpoint))

    @property
    def wanted_at_cap(self) -> int:
        return len(self.share.between(0, self.share.limit))


@dataclass
class _TimeLeft:
    """Running totals over the cells, so that an estimate takes no time however many they are."""

    timed_cells: int = 0
    sum_of_seconds_each: float = 0.0
    seconds_of_timed: float = 0.0
    untimed_realizations: int = 0

    def count(self, progress: Progress, sign: int) -> None:
        if progress.seconds_each:
            self.timed_cells += sign
            self.sum_of_seconds_each += sign * progress.seconds_each
            self.seconds_of_timed += sign * progress.seconds_each * progress.unfinished
        else:
            self.untimed_realizations += sign * progress.unfinished

    def seconds(self) -> float | None:
        if not self.timed_cells:
            return None
        average = self.sum_of_seconds_each / self.timed_cells
        return max(self.seconds_of_timed, 0) + self.untimed_realizations * average


class Backlog:
    """The cells take turns, so each has a measured speed early, and a partial cube covers them all.

    In a large cube only so many take turns as share a few chunks, and the others follow. Making a backlog only
    reads the cube, and `mark` then writes what it found.

    Attributes
    ----------
    wanted, unfinished
        Realizations, in all cells.
    failed
        Those that are wanted, and that lack a metric because they failed.
    finished
        Those that this run has computed.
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
        shard: Shard | None,
    ) -> None:
        self._cells = cells
        self._batch_size = batch_size
        self._ledger = Ledger(writer, list(spec.metrics), retry_failed=retry_failed, repair=repair)
        self._target: Target | None = None
        self._checkpoints = [spec.most_realizations]
        if isinstance(spec.realizations, Target):
            self._target = spec.realizations
            self._checkpoints = spec.realizations.checkpoints()
        self._turns = deque[int]()
        self._later = deque[int]()
        self._most_turns = max(16, _IN_TURN // writer.cells.chunks[-1])
        self._may_write = False
        self._unmarked: set[int] = set()  # the cells whose status is out of date
        self._time_left = _TimeLeft()
        self.wanted = 0
        self.unfinished = 0
        self.failed = 0
        self.finished = 0

        shares = _shares(spec, cells, shard)
        self.progress = [Progress(own, share) for own, share in zip(places, shares, strict=True)]
        for number, (cell, own) in enumerate(zip(cells, places, strict=True)):
            for place in own:
                writer.set_deterministic(place, cell.most_realizations == 1)
            if self._ledger.mark_obstacle(own, cell.obstacle, write=False):
                self._unmarked.add(number)
            self._advance(number)

    @property
    def changes_cube(self) -> bool:
        return bool(self.unfinished or self._unmarked)

    def mark(self) -> None:
        """Write which cells are not applicable, and which realizations are pending."""
        for number in sorted(self._unmarked):
            progress = self.progress[number]
            self._ledger.mark_obstacle(progress.places, self._cells[number].obstacle, write=True)
            self._ledger.survey(progress.places, progress.share, 0, progress.checkpoint, write=True)
        self._unmarked.clear()
        self._may_write = True

    def seconds_left(self) -> float | None:
        """Of one worker. Cells that have not been timed count as average ones."""
        return self._time_left.seconds()

    def missing_metrics(self, number: int) -> tuple[str, ...]:
        """Those of the next realization of a cell that has work."""
        return self._next_run(self.progress[number], 1)[1]

    def check_methods(self, job: Job) -> None:
        """Redraw one stored mask of each method that has work. A library may have changed, if the method has not."""
        cells = list(zip(self._cells, self.progress, strict=True))
        unchecked = {cell.label for cell, progress in cells if progress.unfinished}
        for number, (cell, progress) in enumerate(cells):
            if cell.label in unchecked and not cell.obstacle:
                drawn = self._ledger.first_drawn(progress.places)
                if len(drawn):
                    unchecked.remove(cell.label)
                    self._check_masks(number, drawn, Outcome(*job.run(number, drawn, ())).checksums)

    def take(self, seconds: float) -> Batch | None:
        """The next batch, of about that length, or None if all that can run now has been handed out."""
        while self._later and len(self._turns) < self._most_turns:
            self._turns.append(self._later.popleft())
        if not self._turns:
            return None
        number = self._turns.popleft()
        progress = self.progress[number]
        fitting = max(1, min(int(seconds / (progress.seconds_each or 1)), progress.largest_batch))
        realizations, metrics = self._next_run(progress, self._batch_size or fitting)
        progress.cursor = int(realizations[-1]) + 1
        progress.waiting -= len(realizations)
        if progress.waiting:
            self._turns.append(number)
        return Batch(number, realizations, metrics)

    def split(self, batch: Batch) -> list[Batch]:
        halves = np.array_split(batch.realizations, min(2, len(batch.realizations)))
        return [batch._replace(realizations=half) for half in halves]

    def give_up(self, batch: Batch, message: str) -> None:
        values = np.full((1, len(batch.metrics)), np.nan)
        failures = {0: dict.fromkeys(batch.metrics, message)}
        self.record(batch, Outcome(values, np.zeros(1, np.uint64), failures, seconds=1))

    def record(self, batch: Batch, result: tuple[Any, ...]) -> None:
        outcome = Outcome(*result)
        progress = self.progress[batch.cell]
        count = len(batch.realizations)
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
        return [
            cell
            for cell, progress in zip(self._cells, self.progress, strict=True)
            if self._target and 1 < progress.share.limit == progress.checkpoint and not self._is_precise(progress)
        ]

    def _tally(self, progress: Progress, sign: int) -> None:
        """Add a cell to the running totals, or take it out of them."""
        self.unfinished += sign * progress.unfinished
        self._time_left.count(progress, sign)

    def _next_run(self, progress: Progress, most: int) -> tuple[NDArray[np.intp], tuple[str, ...]]:
        return self._ledger.next_run(progress.places, progress.share, progress.cursor, progress.checkpoint, most)

    def _check_masks(self, number: int, realizations: NDArray[np.intp], checksums: NDArray[np.uint64]) -> None:
        stored = self._ledger.checksums(self.progress[number].places, realizations)
        if ((stored > 0) & (checksums > 0) & (stored != checksums)).any():
            cell = self._cells[number]
            raise ChangedResultError(
                f"{cell}: the method now draws other masks than those whose scores are stored; restore its code, "
                f"give the new version another label, or replace its results with --recompute {cell.label}"
            )

    def _advance(self, number: int) -> None:
        """When a cell has all that it wanted, move on to its next checkpoint, unless it has met its target."""
        progress = self.progress[number]
        share = progress.share
        while not progress.unfinished and progress.checkpoint < share.limit and not self._is_precise(progress):
            start = progress.checkpoint
            stop = min(next(count for count in self._checkpoints if count > start), share.limit)
            found = self._ledger.survey(progress.places, share, start, stop, write=self._may_write)
            if found.outdated and not self._may_write:
                self._unmarked.add(number)
            self.wanted += len(share.between(start, stop))
            self.failed += found.failed
            self._tally(progress, -1)
            progress.cursor = start
            progress.checkpoint = stop
            progress.unfinished = found.missing
            progress.waiting = found.missing
            self._tally(progress, 1)
            if progress.unfinished and self._may_write:  # The cell has just had its turn, so its chunks are at hand.
                self._turns.append(number)
            elif progress.unfinished:
                self._later.append(number)

    def _is_precise(self, progress: Progress) -> bool:
        if self._target is None:
            return False
        for values in self._ledger.values(progress.places, self._target.metric, progress.measured, progress.checkpoint):
            progress.moments.add(values)
        progress.measured = progress.checkpoint
        return progress.moments.target_error <= self._target.standard_error


def _shares(spec: Spec, cells: Sequence[Cell], shard: Shard | None) -> list[Share]:
    limits = [0 if cell.obstacle else int(min(cell.most_realizations, spec.most_realizations)) for cell in cells]
    if shard is None:
        return list(map(Share, limits))
    if isinstance(spec.realizations, Target):
        return shard.cells_of(limits)
    return shard.realizations_of(limits)
