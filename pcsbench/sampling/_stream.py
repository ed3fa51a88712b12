"""Random streams that never change.

NumPy guarantees the raw output of PCG64 but not the methods of `Generator`, so every built-in draw is
made here, from the raw words.
"""

import hashlib
import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, Mask, Shape


def generator(*key: object) -> np.random.Generator:
    """An independent stream for each distinct key of JSON values."""
    digest = hashlib.blake2b(json.dumps(key, sort_keys=True).encode(), digest_size=32).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def words(rng: np.random.Generator, shape: Shape) -> NDArray[np.uint64]:
    return rng.bit_generator.random_raw(math.prod(shape)).reshape(shape)


def uniform(rng: np.random.Generator, shape: Shape) -> Floats:
    """Uniform on the open interval (0, 1)."""
    return ((words(rng, shape) >> np.uint64(12)) + 0.5) * 2.0**-52


def integers(rng: np.random.Generator, stop: int | NDArray[Any], shape: Shape) -> NDArray[np.intp]:
    """Uniform on 0 … stop - 1, to within one part in 2**40 / stop."""
    scaled = (words(rng, shape) >> np.uint64(24)).view(np.int64) * stop
    return scaled >> 40


def normal(rng: np.random.Generator, shape: Shape) -> Floats:
    """Standard normal, by the Box-Muller transform."""
    return np.sqrt(-2 * np.log(uniform(rng, shape))) * np.cos(2 * np.pi * uniform(rng, shape))


def smallest_words(keys: NDArray[np.uint64], count: int) -> Mask:
    """`smallest` for uniform words. The cut lies close to its expected place, so only keys near that are sorted."""
    share = count / keys.size
    spread = 3 / math.sqrt(keys.size)  # six standard deviations or more
    low, high = (np.uint64(min(max(int(edge * 2**64), 0), 2**64 - 1)) for edge in (share - spread, share + spread))
    chosen = keys < low
    near = np.flatnonzero((keys <= high) ^ chosen)
    missing = count - int(np.count_nonzero(chosen))
    if not 0 <= missing <= len(near):
        return smallest(keys, count)
    chosen.flat[near[smallest(keys.take(near), missing)]] = True
    return chosen


def smallest(keys: NDArray[Any], count: int) -> Mask:
    """Mark exactly the `count` smallest keys. A tie goes to the earlier one."""
    if count == 0:
        return np.zeros(keys.shape, np.bool_)
    cut = np.partition(keys, count - 1, axis=None)[count - 1]
    chosen = keys <= cut
    if surplus := np.count_nonzero(chosen) - count:
        chosen.flat[np.flatnonzero(keys == cut)[-surplus:]] = False
    return chosen
