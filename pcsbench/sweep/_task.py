"""What a worker does: draw and score a batch of realizations of one cell."""

import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Mask
from pcsbench._errors import PcsbenchError
from pcsbench.metrics import Metric, Trial
from pcsbench.recovery import Recovery
from pcsbench.sampling import checksum
from pcsbench.spec import Cell, SignalSource, Spec, plan_cells


class Batch(NamedTuple):
    """`cell` is a position in `Job.cells`, and `metrics` are labels."""

    cell: int
    realizations: NDArray[np.intp]
    metrics: tuple[str, ...]


class Outcome(NamedTuple):
    """A row of `values` for each realization of a batch. `failures` has messages by row and then by metric."""

    values: NDArray[np.float64]
    checksums: NDArray[np.uint64]
    failures: dict[int, dict[str, str]]
    seconds: float


@dataclass(frozen=True)
class Job:
    """All that a worker needs, including the code of plugins and the user's data. It is sent once."""

    seed: int
    cells: Sequence[Cell]
    metrics: dict[str, Metric]
    signal: SignalSource | None

    @classmethod
    def from_spec(cls, spec: Spec) -> "Job":
        return cls(spec.seed, plan_cells(spec), spec.metrics, spec.signal)

    def trial(self, cell: Cell, realization: int) -> Trial:
        mask = cell.design.draw(self.seed, realization, *cell.extra)
        return Trial(mask, functools.partial(self._recovery, cell, realization, mask))

    def _recovery(self, cell: Cell, realization: int, mask: Mask) -> Recovery | None:
        if self.signal is None:
            return None
        signal = self.signal.make(self.seed, cell.design.mask_grid, cell.sparsity, realization)
        return Recovery(signal, mask, self.signal.settings)

    def run(self, cell: int, realizations: NDArray[np.intp], metrics: tuple[str, ...]) -> tuple[Any, ...]:
        """The fields of an Outcome. Only plain values travel, so the scheduler needs no pcsbench."""
        start = time.perf_counter()
        values = np.full((len(realizations), len(metrics)), np.nan)
        checksums = np.zeros(len(realizations), np.uint64)
        failures: dict[int, dict[str, str]] = {}
        for row, realization in enumerate(realizations.tolist()):
            try:
                trial = self.trial(self.cells[cell], realization)
            except (Exception, SystemExit) as error:
                failures[row] = dict.fromkeys(metrics, failure_message("drawing the mask", error))
                continue
            checksums[row] = checksum(trial.mask)
            for column, label in enumerate(metrics):
                try:
                    values[row, column] = self.metrics[label].score(trial)
                except (Exception, SystemExit) as error:
                    failures.setdefault(row, {})[label] = failure_message(label, error)
        return values, checksums, failures, time.perf_counter() - start


def failure_message(step: str, error: BaseException) -> str:
    kind = "" if isinstance(error, PcsbenchError) else f"{type(error).__name__}: "
    return f"{step}: {kind}{error}"[:500].encode(errors="replace").decode()
