"""The values of one metric in each cell, and plain words for whatever keeps them from having a mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench.store import Status, cell_axes, has_value, metric_bit

Labels = tuple[Any, ...]

ROUNDING = 1e-12  # Scores that differ by less than this share are equal: a shifted mask changes their last bits.


def varies(values: Floats) -> bool:
    return bool(np.ptp(values) > ROUNDING * abs(values).max())


@dataclass(frozen=True)
class Sample:
    """`values` are those of the realizations `numbers`, and include infinite ones. The rest are counted."""

    values: Floats
    numbers: NDArray[np.intp]
    undefined: int = 0
    unfinished: int = 0
    failed: int = 0
    deterministic: bool = False
    binary: bool = False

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

    def quantile(self, share: float) -> float:
        if not len(self.values):
            return math.nan
        low, high = (float(np.quantile(self.values, share, method=side)) for side in ("lower", "higher"))
        between = share * (len(self.values) - 1) % 1
        return low if low == high or math.isinf(low) else low + between * (high - low)


def cell_samples(cube: xr.Dataset, metric: str) -> dict[Labels, Sample]:
    """A Sample for each cell in which the metric was asked for."""
    labels = [cube[axis].values.tolist() for axis in cell_axes(cube)]
    values, status, computed = cube[metric].values, cube["status"].values, has_value(cube, metric)
    numbers, deterministic = cube["realization"].values, cube["deterministic"].values
    failed = (cube["failed"].values & metric_bit(cube, metric)) > 0
    samples = {}
    for cell in np.ndindex(values.shape[:-1]):
        defined = ~np.isnan(values[cell])
        sample = Sample(
            values[cell][defined],
            numbers[defined],
            undefined=int((computed[cell] & ~defined).sum()),
            unfinished=int(((status[cell] == Status.PENDING) & ~computed[cell] & ~failed[cell]).sum()),
            failed=int(failed[cell].sum()),
            deterministic=bool(deterministic[cell]),
            binary=bool(cube[metric].attrs["binary"]),
        )
        if computed[cell].any() or sample.unfinished or sample.failed:
            samples[tuple(axis[place] for axis, place in zip(labels, cell, strict=True))] = sample
    return samples


def series(cube: xr.Dataset, metric: str, along: str) -> dict[Labels, dict[Any, Sample]]:
    """The samples along one axis, for each combination of the other axes."""
    place = cell_axes(cube).index(along)
    grouped: dict[Labels, dict[Any, Sample]] = {}
    for labels, sample in cell_samples(cube, metric).items():
        grouped.setdefault(labels[:place] + labels[place + 1 :], {})[labels[place]] = sample
    return grouped


def other_axes(cube: xr.Dataset, along: str) -> list[str]:
    return [axis for axis in cell_axes(cube) if axis != along]


def pooled(samples: Sequence[Sample]) -> Sample:
    if len(samples) == 1:
        return samples[0]
    return Sample(
        np.concatenate([sample.values for sample in samples]),
        np.concatenate([sample.numbers for sample in samples]),
        undefined=sum(sample.undefined for sample in samples),
        unfinished=sum(sample.unfinished for sample in samples),
        failed=sum(sample.failed for sample in samples),
    )
