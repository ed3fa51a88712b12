"""The values of one metric in each cell, and plain words for whatever keeps them from having a mean."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench._axes import SIGNAL, SPARSITY, Labels
from pcsbench.store import Status, cell_axes, cell_labels, identities, metric_bit, parts, stored_spec

ROUNDING = 1e-12  # Scores that differ by less than this share are equal: a shifted mask changes their last bits.


def varies(values: Floats) -> bool:
    return bool(np.ptp(values) > ROUNDING * abs(values).max())


@dataclass(frozen=True)
class Sample:
    """`values` are those of the realizations `numbers`, and include infinite ones. The rest are counted.

    Attributes
    ----------
    whole
        Whether the metric is a count: a whole number from 0 up in every cell.
    identity, masks, signals
        Each is None, or equal for the cells that hold one and the same values, that share their masks, or that saw
        the same random signals.
    """

    values: Floats
    numbers: NDArray[np.intp]
    undefined: int = 0
    unfinished: int = 0
    failed: int = 0
    deterministic: bool = False
    binary: bool = False
    whole: bool = False
    identity: Hashable = None
    masks: Hashable = None
    signals: Hashable = None

    @cached_property
    def infinite(self) -> int:
        return int(np.isinf(self.values).sum())

    @cached_property
    def mean(self) -> float:
        """Infinite if any value is."""
        with np.errstate(invalid="ignore"):
            return float(self.values.mean()) if len(self.values) else math.nan

    @cached_property
    def std(self) -> float:
        if self.problem:
            return math.nan
        return float(self.values.std(ddof=1)) if varies(self.values) else 0.0

    @property
    def se(self) -> float:
        """The standard error of the mean. A deterministic method has none."""
        return self.std / math.sqrt(max(len(self.values), 1))

    @property
    def problem(self) -> str:
        """Why there is no mean with a standard error, if there is none."""
        if self.infinite:
            return f"{self.infinite} of {len(self.values)} values are infinite"
        if len(self.values) < 2 - self.deterministic:
            return "only one value" if len(self.values) else "no values"
        return ""

    @property
    def remark(self) -> str:
        """The problem, and whatever else a reader of the mean should know."""
        counts = {"unfinished": self.unfinished, "failed": self.failed, "undefined": self.undefined}
        parts = [self.problem, *(f"{count} {state}" for state, count in counts.items() if count)]
        return "; ".join(part for part in parts if part)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.values)

    def quantile(self, share: float) -> float:
        return between(self._sorted.item, len(self.values), share) if len(self.values) else math.nan


def between(ranked: Callable[[int], float], count: int, share: float) -> float:
    """A quantile by linear interpolation, from the value of each rank. Infinite values do no harm."""
    rank, fraction = divmod(share * (count - 1), 1)
    low = ranked(int(rank))
    return low + fraction * (ranked(int(rank) + 1) - low) if fraction and not math.isinf(low) else low


class Piece(NamedTuple):
    """Some realizations of the cell of that number. `others` counts the undefined, unfinished and failed ones."""

    cell: int
    values: Floats
    numbers: NDArray[np.intp]
    others: NDArray[np.intp]


def pieces(cube: xr.Dataset, metric: str) -> Iterator[Piece]:
    """Stream the cells in which the metric was asked for."""
    bit = metric_bit(cube, metric)
    for first, realizations, part in parts(cube, ["status", "computed", "failed", metric]):
        numbers, defined = cube.indexes["realization"][realizations].to_numpy(), ~np.isnan(part[metric])
        computed, failed = (part["computed"] & bit) > 0, (part["failed"] & bit) > 0
        unfinished = (part["status"] == Status.PENDING) & ~computed & ~failed
        others = np.stack(
            [np.count_nonzero(each, axis=1) for each in (computed & ~defined, unfinished, failed)], axis=1
        )
        for row in np.flatnonzero(computed.any(axis=1) | others.any(axis=1)).tolist():
            yield Piece(first + row, part[metric][row][defined[row]], numbers[defined[row]], others[row])


def metric_identities(cube: xr.Dataset, metric: str) -> list[Labels]:
    """A metric that needs no signal only repeats along the axes that leave the masks as they are."""
    return identities(cube, masks=not cube[metric].attrs["uses_signal"])


def cell_samples(cube: xr.Dataset, metric: str) -> dict[Labels, Sample]:
    """A Sample for each cell in which the metric was asked for."""
    labels, deterministic = cell_labels(cube), cube["deterministic"].values.reshape(-1)
    own, masks, signals = metric_identities(cube, metric), identities(cube, masks=True), _signals(cube, metric)
    samples, binary = {}, bool(cube[metric].attrs["binary"])
    for cell, group in itertools.groupby(pieces(cube, metric), key=lambda piece: piece.cell):
        _, values, numbers, others = zip(*group, strict=True)
        undefined, unfinished, failed = np.sum(others, axis=0).tolist()
        sample = Sample(np.concatenate(values), np.concatenate(numbers), undefined, unfinished, failed, binary=binary)
        shared: dict[str, Any] = {"identity": own[cell], "masks": masks[cell], "signals": signals[cell]}
        samples[labels[cell]] = replace(sample, deterministic=bool(deterministic[cell]), **shared)
    fullest: dict[Hashable, Sample] = {}  # Cells that share their masks may have got unequally far.
    for sample in sorted(samples.values(), key=lambda each: len(each.values) + each.undefined, reverse=True):
        fullest.setdefault(sample.identity, sample)
    samples = {cell: fullest[sample.identity] for cell, sample in samples.items()}
    whole = all(_are_counts(sample.values) for sample in samples.values())
    return {cell: replace(sample, whole=True) for cell, sample in samples.items()} if whole else samples


def _are_counts(values: Floats) -> bool:
    return bool(((values >= 0) & (values == np.round(values))).all())


def _signals(cube: xr.Dataset, metric: str) -> list[Hashable]:
    """For each cell whose signal is drawn anew for each realization, what that stream depends on."""
    axes, spec, found = cell_axes(cube), stored_spec(cube), list[Hashable]()
    listed = {each["label"]: {"name": each["name"], **each.get("params", {})} for each in spec["sweep"].get(SIGNAL, ())}
    uses_signal = cube[metric].attrs["uses_signal"]
    for labels in cell_labels(cube):
        cell = dict(zip(axes, labels, strict=True))
        signal = listed.get(cell.get(SIGNAL), spec.get(SIGNAL, {})) if uses_signal else {}
        redrawn = signal and signal.get("redraw", cell.get("signal_redraw") == "true")
        sparsity = [signal.get(axis, cell.get(axis)) for axis in SPARSITY]
        found.append((signal["name"], cell.get("grid_size"), *sparsity) if redrawn else None)
    return found


def series(cube: xr.Dataset, metric: str, along: str) -> dict[Labels, dict[Any, Sample]]:
    """The samples along one axis, for each combination of the other axes."""
    place = cell_axes(cube).index(along)
    grouped: dict[Labels, dict[Any, Sample]] = {}
    for labels, sample in cell_samples(cube, metric).items():
        grouped.setdefault(labels[:place] + labels[place + 1 :], {})[labels[place]] = sample
    return grouped


def other_axes(cube: xr.Dataset, along: str) -> list[str]:
    return [axis for axis in cell_axes(cube) if axis != along]
