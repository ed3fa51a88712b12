"""What is still missing from a cube, cut into batches, and where the results go."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pcsbench._errors import PcsbenchError
from pcsbench.store._layout import Status
from pcsbench.store._writer import Index, Writer
from pcsbench.sweep._plan import Cell
from pcsbench.sweep._spec import Spec, Target
from pcsbench.sweep._task import Batch, Outcome

_BATCH_SECONDS = 0.5  # A task costs a few milliseconds, and a kill loses the tasks that are running.
_MAX_BATCH = 10_000


@dataclass
class _Progress:
    """One cell. It `wanted` its first so many realizations, of which `waiting` are not yet handed out."""

    index: Index
    limit: int
    wanted: int = 0
    waiting: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))
    unfinished: int = 0
    seconds_each: float = 0.0
    batch_size: int = 1


class Backlog:
    """The cells take turns, so each has a measured speed early, and a partial cube covers them all."""

    def __init__(
        self, spec: Spec, cells: list[Cell], writer: Writer, *, retry_failed: bool, batch_size: int | None
    ) -> None:
        self._cells, self._writer = cells, writer
        self._retry_failed, self._batch_size = retry_failed, batch_size
        self._target = spec.realizations if isinstance(spec.realizations, Target) else None
        self._bits = {label: np.uint64(1 << writer.cube[label].attrs["bit"]) for label in spec.metrics}
        self._all_bits = np.uint64(sum(map(int, self._bits.values())))
        self._turns: deque[int] = deque()
        self.finished = 0  # by this run
        self.progress: list[_Progress] = []

        for number, cell in enumerate(cells):
            index = writer.index(cell.values)
            status = writer.get("status", index)
            if cell.obstacle:
                self.progress.append(_Progress(index, 0))
                if np.isin(status, (Status.SKIPPED, Status.NOT_APPLICABLE)).all():
                    writer.put("message", index, np.flatnonzero(status[:1] == Status.SKIPPED), cell.obstacle)
                    writer.put("status", index, np.flatnonzero(status == Status.SKIPPED), Status.NOT_APPLICABLE)
                continue
            once = cell.design.is_deterministic and not (spec.signal and spec.signal.redraw)
            writer.set_deterministic(index, once and not (status[1:] == Status.DONE).any())
            self.progress.append(_Progress(index, 1 if once else spec.most_realizations))
            self._advance(number)

    @property
    def unfinished(self) -> int:
        return sum(progress.unfinished for progress in self.progress)

    @property
    def wanted(self) -> int:
        return sum(progress.wanted for progress in self.progress)

    @property
    def failed(self) -> int:
        """Realizations that the spec wants, and that lack a metric because they failed."""
        return sum(
            int(
                np.count_nonzero(
                    (self._writer.get("status", p.index) == Status.FAILED)[: p.wanted] & (self._lacks(p) > 0)
                )
            )
            for p in self.progress
        )

    def seconds_left(self) -> float | None:
        """Of one worker. Cells that have not been timed count as average ones."""
        timed = [progress.seconds_each for progress in self.progress if progress.seconds_each]
        if not timed:
            return None
        average = sum(timed) / len(timed)
        return sum(progress.unfinished * (progress.seconds_each or average) for progress in self.progress)

    def missing_metrics(self, number: int, realization: int) -> tuple[str, ...]:
        computed = self._writer.get("computed", self.progress[number].index)[realization]
        return tuple(label for label, bit in self._bits.items() if not computed & bit)

    def take(self) -> Batch | None:
        """The next batch, or None if all that can run now has been handed out."""
        if not self._turns:
            return None
        progress = self.progress[number := self._turns.popleft()]
        realizations = progress.waiting[: self._batch_size or progress.batch_size]
        lacks = ~self._writer.get("computed", progress.index)[realizations] & self._all_bits
        realizations = realizations[: int(np.argmax(lacks != lacks[0])) or None]
        progress.waiting = progress.waiting[len(realizations) :]
        if len(progress.waiting):
            self._turns.append(number)
        return Batch(number, realizations, self.missing_metrics(number, int(realizations[0])))

    def record(self, batch: Batch, outcome: Outcome) -> None:
        writer, progress = self._writer, self.progress[batch.cell]
        index, rows = progress.index, np.ones(len(batch.realizations), np.bool_)
        rows[list(outcome.failures)] = False
        done, failed = batch.realizations[rows], batch.realizations[~rows]
        computed = writer.get("computed", index)[done]
        if ((computed > 0) & (writer.get("checksum", index)[done] != outcome.checksums[rows])).any():
            raise PcsbenchError(
                f"{self._cells[batch.cell]}: the method now draws other masks than those whose scores are "
                "stored; restore its code, or give the new version another label"
            )
        for column, label in enumerate(batch.metrics):
            writer.put(label, index, done, outcome.values[rows, column])
        writer.put("checksum", index, done, outcome.checksums[rows])
        writer.put("message", index, done[writer.get("message", index)[done] != ""], "")
        writer.put("message", index, failed, [outcome.failures[row] for row in sorted(outcome.failures)])
        writer.put("computed", index, done, computed | sum(self._bits[label] for label in batch.metrics))
        writer.put("status", index, batch.realizations, np.where(rows, Status.DONE, Status.FAILED))

        self.finished += len(rows)
        progress.unfinished -= len(rows)
        progress.seconds_each = max(outcome.seconds / len(rows), 1e-6)
        progress.batch_size = max(1, min(int(_BATCH_SECONDS / progress.seconds_each), 32 * len(rows), _MAX_BATCH))
        self._advance(batch.cell)

    def _lacks(self, progress: _Progress) -> NDArray[np.uint64]:
        return ~self._writer.get("computed", progress.index)[: progress.wanted] & self._all_bits

    def _advance(self, number: int) -> None:
        """When a cell has all that it wanted, move on to its next checkpoint, unless it has met its target."""
        progress, writer = self.progress[number], self._writer
        while not progress.unfinished and progress.wanted < progress.limit and not self._is_precise(progress):
            start = progress.wanted
            checkpoints = self._target.checkpoints() if self._target else [progress.limit]
            progress.wanted = min(next(count for count in checkpoints if count > start), progress.limit)
            status, lacks = (
                writer.get("status", progress.index)[start : progress.wanted],
                self._lacks(progress)[start:],
            )
            missing = (lacks > 0) & ((status != Status.FAILED) | self._retry_failed)
            # A kill between the last two writes leaves complete values under an older status.
            settled = (lacks == 0) & (status != Status.DONE) & (status != Status.FAILED)
            for chosen, new in ((missing & (status != Status.PENDING), Status.PENDING), (settled, Status.DONE)):
                writer.put("status", progress.index, start + np.flatnonzero(chosen), new)
            progress.waiting = start + np.flatnonzero(missing)
            progress.unfinished = len(progress.waiting)
            if progress.unfinished:
                self._turns.append(number)

    def _is_precise(self, progress: _Progress) -> bool:
        if self._target is None:
            return False
        values = self._writer.get(self._target.metric, progress.index)[: progress.wanted]
        values = values[~np.isnan(values)]
        if len(values) < 2 or np.isinf(values).any():
            return False
        return bool(values.std(ddof=1) / np.sqrt(len(values)) <= self._target.standard_error)

    def imprecise(self) -> list[Cell]:
        """The cells that reached the cap before the target."""
        capped = [self._target and 1 < p.limit == p.wanted and not self._is_precise(p) for p in self.progress]
        return [cell for cell, flag in zip(self._cells, capped, strict=True) if flag]
