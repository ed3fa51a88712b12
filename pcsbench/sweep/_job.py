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
from pcsbench._interrupts import check_wanted
from pcsbench._registry import Entry, is_built_in
from pcsbench.metrics import Metric, Trial
from pcsbench.sampling import checksum
from pcsbench.scoring import Recovery
from pcsbench.spec import Cell, Spec, plan_cells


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

    @classmethod
    def from_spec(cls, spec: Spec) -> "Job":
        return cls(spec.seed, list(plan_cells(spec)), spec.metrics)

    @property
    def runs_user_code(self) -> bool:
        """Whether a plug-in or an outside program might crash or hang the process that runs it."""
        entries = [entry for cell in self.cells for entry in _entries(cell)] + [m.entry for m in self.metrics.values()]
        runs_program = any(cell.settings.entry.traits.runs_program for cell in self.cells if cell.settings)
        return runs_program or not all(is_built_in(entry.function) for entry in entries)

    def trial(self, cell: Cell, realization: int) -> Trial:
        if cell.sparsity is None:
            mask = cell.sampler.draw(self.seed, realization)
        else:
            mask = cell.sampler.draw(self.seed, realization, cell.sparsity)
        return Trial(mask, functools.partial(self._recovery, cell, realization, mask))

    def _recovery(self, cell: Cell, realization: int, mask: Mask) -> Recovery | None:
        if cell.signal is None or cell.settings is None:
            return None
        return Recovery(
            cell.signal.make(self.seed, cell.sampler.mask_grid, cell.sparsity, realization), mask, cell.settings
        )

    def run(self, cell: int, realizations: NDArray[np.intp], metrics: tuple[str, ...]) -> tuple[Any, ...]:
        """The fields of an Outcome. Only plain values travel, so the scheduler needs no pcsbench."""
        start = time.perf_counter()
        values = np.full((len(realizations), len(metrics)), np.nan)
        checksums = np.zeros(len(realizations), np.uint64)
        failures: dict[int, dict[str, str]] = {}
        for row, realization in enumerate(realizations.tolist()):
            check_wanted()
            try:
                trial = self.trial(self.cells[cell], realization)
            except (Exception, SystemExit) as error:
                failures[row] = dict.fromkeys(metrics, self.failure("drawing the mask", self.cells[cell], error))
                continue
            checksums[row] = checksum(trial.mask)
            for column, label in enumerate(metrics):
                try:
                    values[row, column] = self.metrics[label].score(trial)
                except (Exception, SystemExit) as error:
                    failures.setdefault(row, {})[label] = self.failure(label, self.cells[cell], error)
        return values, checksums, failures, time.perf_counter() - start

    def failure(self, step: str, cell: Cell, error: BaseException) -> str:
        """One line about an error. If it came out of a plug-in, that is named with its file and line."""
        entries = [*_entries(cell), *(metric.entry for metric in self.metrics.values())]
        plain = f"{step}: {type(error).__name__}: {error}"
        if isinstance(error, PcsbenchError):
            plain = f"{step}: {error}"
        text = next(filter(None, (entry.blame(error) for entry in entries)), plain)
        return text[:500].encode(errors="replace").decode()


def _entries(cell: Cell) -> list[Entry]:
    return [cell.sampler.method.units, *(part.entry for part in (cell.signal, cell.settings) if part)]
