"""What is still missing from a cube, cut into batches, and where the results go."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._errors import PcsbenchError
from pcsbench.spec import Cell, Spec, Target
from pcsbench.store import Index, Status, Writer, metric_bit, stored_spec
from pcsbench.sweep._task import Batch, Job, Outcome

_MAX_BATCH = 10_000
_STATE = ("computed", "failed", "checksum")


@dataclass
class _Progress:
    """One cell. It `wanted` its first so many realizations, of which `waiting` are not yet handed out."""

    index: Index
    limit: int
    wanted: int = 0
    waiting: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, np.intp))
    unfinished: int = 0
    seconds_each: float = 0.0
    largest_batch: int = 1


class Backlog:
    """The cells take turns, so each has a measured speed early, and a partial cube covers them all."""

    def __init__(
        self, spec: Spec, cells: Sequence[Cell], writer: Writer, *, retry_failed: bool, batch_size: int | None
    ) -> None:
        self._cells, self._writer = cells, writer
        self._retry_failed, self._batch_size = retry_failed, batch_size
        self._target = spec.realizations if isinstance(spec.realizations, Target) else None
        self._bits = {label: metric_bit(writer.cube, label) for label in spec.metrics}
        self._all_bits = np.uint64(sum(map(int, self._bits.values())))
        self._turns: deque[int] = deque()
        self.finished = 0  # by this run
        self.progress: list[_Progress] = []

        random_signal = stored_spec(writer.cube).get("signal", {}).get("redraw", False)
        for number, cell in enumerate(cells):
            index = writer.index(cell.values)
            self._mark_obstacle(index, cell.obstacle)
            once = cell.design.is_deterministic and not random_signal
            writer.set_deterministic(index, once)
            self.progress.append(_Progress(index, 0 if cell.obstacle else 1 if once else spec.most_realizations))
            self._advance(number)

    def _mark_obstacle(self, index: Index, obstacle: str) -> None:
        """Mark a cell with no results as not applicable, or as applicable again under other metrics."""
        status = self._writer.get("status", index)
        new = Status.NOT_APPLICABLE if obstacle else Status.SKIPPED
        if status[0] != new and np.isin(status, (Status.SKIPPED, Status.NOT_APPLICABLE)).all():
            self._writer.put("message", index, np.arange(1), obstacle)
            self._writer.put("status", index, np.arange(len(status)), new)

    @property
    def unfinished(self) -> int:
        return sum(progress.unfinished for progress in self.progress)

    @property
    def wanted(self) -> int:
        return sum(progress.wanted for progress in self.progress)

    @property
    def failed(self) -> int:
        """Realizations that the spec wants, and that lack a metric because they failed."""
        flags = (self._writer.get("failed", p.index)[: p.wanted] & self._all_bits for p in self.progress)
        return sum(int(np.count_nonzero(each)) for each in flags)

    def seconds_left(self) -> float | None:
        """Of one worker. Cells that have not been timed count as average ones."""
        timed = [progress.seconds_each for progress in self.progress if progress.seconds_each]
        if not timed:
            return None
        average = sum(timed) / len(timed)
        return sum(progress.unfinished * (progress.seconds_each or average) for progress in self.progress)

    def missing_metrics(self, number: int, realization: int) -> tuple[str, ...]:
        flags = self._missing(self.progress[number].index, np.array([realization]))[0]
        return tuple(label for label, bit in self._bits.items() if flags & bit)

    def check_methods(self, job: Job) -> None:
        """Redraw one stored mask of each method that has work, so that two versions of it never share a label."""
        unchecked = {
            cell.label for cell, progress in zip(self._cells, self.progress, strict=True) if progress.unfinished
        }
        for number, (cell, progress) in enumerate(zip(self._cells, self.progress, strict=True)):
            if cell.label in unchecked and len(stored := np.flatnonzero(self._writer.get("checksum", progress.index))):
                unchecked.remove(cell.label)
                self._check_masks(number, stored[:1], Outcome(*job.run(number, stored[:1], ())).checksums)

    def take(self, seconds: float) -> Batch | None:
        """The next batch, of about that length, or None if all that can run now has been handed out."""
        if not self._turns:
            return None
        progress = self.progress[number := self._turns.popleft()]
        fitting = max(1, min(int(seconds / (progress.seconds_each or 1)), progress.largest_batch))
        realizations = progress.waiting[: self._batch_size or fitting]
        missing = self._missing(progress.index, realizations)
        realizations = realizations[: int(np.argmax(missing != missing[0])) or None]
        progress.waiting = progress.waiting[len(realizations) :]
        if len(progress.waiting):
            self._turns.append(number)
        return Batch(number, realizations, self.missing_metrics(number, int(realizations[0])))

    def split(self, batch: Batch) -> list[Batch]:
        halves = np.array_split(batch.realizations, min(2, len(batch.realizations)))
        return [batch._replace(realizations=half) for half in halves]

    def give_up(self, batch: Batch, message: str) -> None:
        values, failures = np.full((1, len(batch.metrics)), np.nan), dict.fromkeys(batch.metrics, message)
        self.record(batch, (values, np.zeros(1, np.uint64), {0: failures}, 1))

    def record(self, batch: Batch, result: tuple[Any, ...]) -> None:
        """A metric that fails takes no other with it, so results do not depend on when each was added."""
        outcome = Outcome(*result)
        writer, progress, chosen = self._writer, self.progress[batch.cell], batch.realizations
        index, tried = progress.index, np.uint64(sum(int(self._bits[label]) for label in batch.metrics))
        self._check_masks(batch.cell, chosen, outcome.checksums)
        failed, before = writer.get("failed", index)[chosen] & ~tried, writer.get("message", index)[chosen]
        messages = np.where(failed > 0, before, "")
        for row, failures in outcome.failures.items():
            failed[row] |= sum(self._bits[label] for label in failures)
            messages[row] = "; ".join(filter(None, dict.fromkeys([messages[row], *failures.values()])))

        for column, label in enumerate(batch.metrics):
            writer.put(label, index, chosen, outcome.values[:, column])
        writer.put("checksum", index, chosen[outcome.checksums > 0], outcome.checksums[outcome.checksums > 0])
        writer.put("message", index, chosen, messages)
        writer.put("failed", index, chosen, failed)
        writer.put("computed", index, chosen, (writer.get("computed", index)[chosen] | tried) & ~failed)
        writer.put("status", index, chosen, np.where(failed > 0, Status.FAILED, Status.DONE))

        self.finished += len(chosen)
        progress.unfinished -= len(chosen)
        progress.seconds_each = max(outcome.seconds / len(chosen), 1e-6)
        progress.largest_batch = min(max(32 * len(chosen), progress.largest_batch), _MAX_BATCH)
        self._advance(batch.cell)

    def _check_masks(self, number: int, realizations: NDArray[np.intp], checksums: NDArray[np.uint64]) -> None:
        stored = self._writer.get("checksum", self.progress[number].index)[realizations]
        if ((stored > 0) & (checksums > 0) & (stored != checksums)).any():
            raise PcsbenchError(
                f"{self._cells[number]}: the method now draws other masks than those whose scores are stored; "
                "restore its code, or give the new version another label"
            )

    def _missing(self, index: Index, realizations: NDArray[np.intp]) -> NDArray[np.uint64]:
        """The flags of the metrics to compute. Values whose checksum a repair has lost are computed again."""
        computed, failed, checksums = (self._writer.get(name, index)[realizations] for name in _STATE)
        return self._all_bits & ~(computed * (checksums > 0) | failed * (not self._retry_failed))

    def _advance(self, number: int) -> None:
        """When a cell has all that it wanted, move on to its next checkpoint, unless it has met its target."""
        progress, writer = self.progress[number], self._writer
        while not progress.unfinished and progress.wanted < progress.limit and not self._is_precise(progress):
            checkpoints = self._target.checkpoints() if self._target else [progress.limit]
            stop = min(next(count for count in checkpoints if count > progress.wanted), progress.limit)
            added, progress.wanted = np.arange(progress.wanted, stop), stop
            missing = self._missing(progress.index, added) > 0
            # This also settles the status where a kill fell between the last two writes.
            settled = np.where(writer.get("failed", progress.index)[added] > 0, Status.FAILED, Status.DONE)
            writer.put("status", progress.index, added, np.where(missing, Status.PENDING, settled))
            progress.waiting = added[missing]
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
        if np.isin(values, (0, 1)).all():  # A run of equal outcomes is no proof that there is no error.
            values = np.append(values, [0, 0, 1, 1])  # as Agresti and Coull do
        return bool(values.std(ddof=1) / np.sqrt(len(values)) <= self._target.standard_error)

    def imprecise(self) -> list[Cell]:
        """The cells that reached the cap before the target."""
        capped = [self._target and 1 < p.limit == p.wanted and not self._is_precise(p) for p in self.progress]
        return [cell for cell, flag in zip(self._cells, capped, strict=True) if flag]
