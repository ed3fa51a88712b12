"""Exact quantiles of a sample that may not fit in memory."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench.analysis._sample import Sample

_MOST_SORTED = 2**24  # values
_COUNTED_TOGETHER = 2**18  # values: enough to be worth a pass over the counts
_SIGN = np.uint64(2**63)


def quantiles_of(sample: Sample, shares: Sequence[float]) -> list[float]:
    """By linear interpolation between the ranks. Infinite values do no harm."""
    if not (sample.count and len(shares)):
        return [math.nan] * len(shares)
    ranked: Callable[[int], float] = functools.partial(_ranked, sample)
    if sample.count <= _MOST_SORTED:
        ranked = _sorted(sample).item
    found = []
    for share in shares:
        rank, fraction = divmod(share * (sample.count - 1), 1)
        value = ranked(int(rank))
        if fraction and not math.isinf(value):
            value += fraction * (ranked(int(rank) + 1) - value)
        found.append(value)
    return found


def _sorted(sample: Sample) -> Floats:
    """Filled and sorted in place, so that the values are held once."""
    values = np.empty(sample.count)
    filled = 0
    for piece in sample.pieces():
        values[filled : filled + len(piece)] = piece
        filled += len(piece)
    values.sort()
    return values


def _ranked(sample: Sample, rank: int) -> float:
    """The value of that rank, from 0: its bits are found 16 at a time, by counting those that start alike."""
    prefix = 0
    for shift in (48, 32, 16, 0):
        counts = np.zeros(2**16, np.int64)
        for keys in _keys(sample):
            digits = keys[keys >> shift >> 16 == prefix] >> shift & 0xFFFF
            counts += np.bincount(digits.astype(np.intp), minlength=2**16)
        digit = int(np.searchsorted(np.cumsum(counts), rank, side="right"))
        prefix = prefix << 16 | digit
        rank -= int(counts[:digit].sum())
    key = np.array(prefix, np.uint64)
    return float(np.where(key & _SIGN, key ^ _SIGN, ~key).view(np.float64))


def _keys(sample: Sample) -> Iterator[NDArray[np.uint64]]:
    """Whole numbers in the order of the values."""
    for values in _batches(sample):
        bits = values.view(np.uint64)
        yield np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _batches(sample: Sample) -> Iterator[Floats]:
    held: list[Floats] = []
    size = 0
    for piece in sample.pieces():
        if size > _COUNTED_TOGETHER:
            yield np.concatenate(held)
            held = []
            size = 0
        held.append(piece)
        size += len(piece)
    yield np.concatenate(held)
