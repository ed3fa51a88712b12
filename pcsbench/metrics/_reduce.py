"""Shrink a mask to the smallest problem that has the same coherence and PSR, and transform it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Mask, unbroadcast

# Along a constant dimension only k = ±l couple (Lemma 12.4), and a length of 3 holds every kind of such
# pair: k = l = -l, k = l ≠ -l and k = -l ≠ l. Length 4 does too, and its FFT has exact zeros.
_CONSTANT_LENGTH = 4

SINGULAR = 1e-11  # λ counts as zero below this share of the coverage.


@dataclass(frozen=True)
class Reduced:
    """A mask without its redundant dimensions and components.

    Attributes
    ----------
    components
        Shape (2**p, T1, …, Td), for p partial dimensions. Those come last, the longest last of all.
    quadrature
        The number of leading dimensions in which both partners of every component are sampled alike.
    """

    components: Mask
    quadrature: int

    @property
    def is_full_component(self) -> bool:
        return len(self.components) == 1


def collapse_constant(mask: Mask) -> Mask:
    """Cut to length 1 every dimension along which the mask does not change."""
    mask = unbroadcast(mask)
    for axis in range(mask.ndim - 1):
        along = mask.swapaxes(0, axis)
        if (along[:2] == along[0]).all() and (along == along[0]).all():  # Most differ in their first two slices.
            mask = along[:1].swapaxes(0, axis)
    return mask


def reduce_mask(mask: Mask) -> Reduced:
    """Drop constant dimensions that have quadrature, shorten the other constant ones, and sort the rest."""
    grid = mask.shape[:-1]
    d = mask.ndim - 1
    mask = np.ascontiguousarray(collapse_constant(mask))
    if _is_full_component(mask):
        return Reduced(mask[..., 0].squeeze()[None], sum(length > 1 for length in mask.shape[:-1]))

    # Axis d-1-j holds bit j of the component, and axis d+j holds time j.
    bits = np.ascontiguousarray(np.moveaxis(mask, -1, 0)).reshape((2,) * d + mask.shape[:-1])
    partial = [j for j in range(d) if not np.array_equal(*bits.swapaxes(0, d - 1 - j))]
    lengths = list(mask.shape[:-1])
    for j in partial:
        if lengths[j] == 1:
            lengths[j] = _CONSTANT_LENGTH if grid[j] > 2 else grid[j]
    partial.sort(key=lambda j: lengths[j])
    others = [j for j in range(d) if j not in partial]
    quadrature = [lengths[j] for j in others if lengths[j] > 1]

    order = others + partial
    bits = np.broadcast_to(bits, (2,) * d + tuple(lengths))
    bits = bits.transpose([d - 1 - j for j in others + partial[::-1]] + [d + j for j in order])
    shape = (2 ** len(partial), *quadrature, *(lengths[j] for j in partial))
    return Reduced(bits[(0,) * len(others)].reshape(shape), len(quadrature))


def _is_full_component(mask: Mask) -> bool:
    """Whether every indel has all its components or none, tested a machine word at a time."""
    width = min(mask.shape[-1], 8)
    words = mask.view(f"u{width}")
    alike = words.shape[-1] == 1 or np.array_equal(words[..., 0], words[..., 1])
    return alike and np.count_nonzero(mask) == width * np.count_nonzero(words)


def walsh_spectra(components: Mask, *, spare: int = 0) -> NDArray[np.complex128]:
    """The real FFT of each Walsh-Hadamard combination of the components, followed by `spare` zero planes.

    These are the D_w of docs/background/algorithm.md, times a constant that cancels in every metric.
    """
    n = len(components)
    sums = components.astype(np.int8)
    for bit in range(n.bit_length() - 1):
        pairs = sums.reshape(n >> (bit + 1), 2, -1)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
        sums = pairs.reshape(components.shape)
    # One plane at a time and then in place: larger temporaries make the allocator return its pages to the
    # system after every mask, and faulting them in again costs more than the FFT.
    spectra = np.empty((n + spare, *sums.shape[1:-1], sums.shape[-1] // 2 + 1), np.complex128)
    spectra[n:] = 0
    for plane, spectrum in zip(sums, spectra, strict=False):
        np.fft.rfft(plane.astype(np.float64), out=spectrum)
        for axis in range(plane.ndim - 1):
            np.fft.fft(spectrum, axis=axis, out=spectrum)
    return spectra
