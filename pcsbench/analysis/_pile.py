"""Groups of values that may not fit in memory, and their exact summaries."""

import math
import tempfile
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench._moments import Moments
from pcsbench.analysis._samples import ROUNDING, Sample, between

_IN_MEMORY = 2**21  # values
_SIGN = np.uint64(2**63)


class Piles:
    """Values go into one temporary file, which stays in memory while it is small."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(8 * _IN_MEMORY)  # noqa: SIM115
        self._pieces: dict[Hashable, list[tuple[int, int]]] = {}

    def close(self) -> None:
        self._file.close()

    def add(self, group: Hashable, values: Floats) -> None:
        self._pieces.setdefault(group, []).append((self._file.tell(), len(values)))
        self._file.write(values.tobytes())

    def describe(self, group: Hashable, shares: Sequence[float], *, deterministic: bool) -> tuple[float, ...]:
        """The count, mean, standard deviation, standard error, quantiles, infinite values and finite mean."""
        count = sum(length for _, length in self._pieces[group])
        if count <= _IN_MEMORY:
            values = np.concatenate(list(self._read(group)))
            sample, finite = Sample(values, np.arange(count), deterministic=deterministic), values[np.isfinite(values)]
            rest = (*map(sample.quantile, shares), sample.infinite, finite.mean() if len(finite) else math.nan)
            return count, sample.mean, sample.std, sample.se, *rest

        moments, low, high = Moments(), math.inf, -math.inf
        for values in self._read(group):
            moments.add(values)
            low, high = min(low, float(values.min(initial=math.inf))), max(high, float(values.max(initial=-math.inf)))
        varies = high - low > ROUNDING * max(-low, high)
        std = math.nan if moments.infinite else moments.std if varies else 0.0
        quantiles = (between(lambda rank: self._ranked(group, rank), count, share) for share in shares)
        mean, finite_mean = (
            low + high if moments.infinite else moments.mean,
            moments.mean if moments.count else math.nan,
        )
        return count, mean, std, std / math.sqrt(count), *quantiles, moments.infinite, finite_mean

    def _read(self, group: Hashable) -> Iterator[Floats]:
        for offset, length in self._pieces[group]:
            self._file.seek(offset)
            yield np.frombuffer(self._file.read(8 * length))

    def _ranked(self, group: Hashable, rank: int) -> float:
        """The value of that rank, from 0: its bits are found 16 at a time, by counting those that start alike."""
        prefix = 0
        for shift in (48, 32, 16, 0):
            counts = np.zeros(2**16, np.int64)
            for keys in self._keys(group):
                digits = keys[keys >> shift >> 16 == prefix] >> shift & 0xFFFF
                counts += np.bincount(digits.astype(np.intp), minlength=2**16)
            digit = int(np.searchsorted(np.cumsum(counts), rank, side="right"))
            prefix, rank = prefix << 16 | digit, rank - int(counts[:digit].sum())
        key = np.array(prefix, np.uint64)
        return float(np.where(key & _SIGN, key ^ _SIGN, ~key).view(np.float64))

    def _keys(self, group: Hashable) -> Iterator[NDArray[np.uint64]]:
        """Whole numbers in the order of the values, in pieces large enough to be worth a pass over the counts."""
        held: list[Floats] = []
        size = 0
        for number, values in enumerate(self._read(group), 1):
            held.append(values)
            if (size := size + len(values)) > _IN_MEMORY // 8 or number == len(self._pieces[group]):
                bits, held, size = np.concatenate(held).view(np.uint64), [], 0
                yield np.where(bits & _SIGN, ~bits, bits | _SIGN)
