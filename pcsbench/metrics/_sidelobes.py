"""One set of FFTs of a mask, shared by every metric that looks at its sidelobes."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcsbench._arrays import Floats, Mask
from pcsbench.metrics._reduce import Reduced, reduce_mask, walsh_spectra

if TYPE_CHECKING:
    from pcsbench.metrics._search import Search


class FullComponent:
    """The sidelobes of a full-component mask. Its blocks are diagonal, so it needs no search and no numba."""

    def __init__(self, reduced: Reduced) -> None:
        if reduced.quadrature:
            spectrum = walsh_spectra(reduced.components)[0]
            self._squares = spectrum.real**2 + spectrum.imag**2
        else:  # a full mask, or an empty one
            self._squares = reduced.components.astype(np.float64)
        flat = self._squares.reshape(-1)
        self.coherence = math.sqrt(flat[1:].max(initial=0) / flat[0]) if flat[0] else math.inf
        self.origin_coherence = self.coherence
        self.bounds = (self.coherence, self.coherence)

    @cached_property
    def power(self) -> Floats:
        """The PSF power on the half grid, up to a factor."""
        power = self._squares
        for axis, length in enumerate(power.shape[:-1]):
            along = power.swapaxes(0, axis)
            folded = along[: length // 2 + 1].copy()
            folded[0] += along[0]
            folded[1:] += along[: -(length // 2) - 1 : -1]
            power = folded.swapaxes(0, axis)
        return power


def sidelobes(mask: Mask) -> "FullComponent | Search":
    """Transform a checked mask. The result has `coherence`, `origin_coherence`, `bounds` and `power`."""
    reduced = reduce_mask(mask)
    if reduced.is_full_component:
        return FullComponent(reduced)
    from pcsbench.metrics._search import Search  # Importing numba takes longer than scoring a nuslist.

    return Search(reduced)


def peak_to_sidelobe(power: Floats, *, outside_lobe: bool = False) -> float:
    """The root of the PSF power at the origin over the greatest power elsewhere, or outside the main lobe."""
    peak = float(power.flat[0])
    if outside_lobe:
        power = power.copy()
        power[tuple(slice(_first_minimum(power, axis)) for axis in range(power.ndim))] = 0
    greatest = power.reshape(-1)[1:].max(initial=0)
    if peak == 0:
        return math.nan
    return math.sqrt(peak / greatest) if greatest > peak * 1e-26 else math.inf


def _first_minimum(power: Floats, axis: int) -> int:
    """Where the power stops falling along an axis through the origin."""
    line = power[(0,) * axis + (slice(None),) + (0,) * (power.ndim - 1 - axis)]
    rises = np.flatnonzero(np.diff(line[1:]) >= -line[0] * 1e-13)
    return 1 + int(rises[0]) if rises.size else max(len(line) - 1, 1)
