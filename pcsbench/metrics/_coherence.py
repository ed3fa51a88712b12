"""Hypercomplex coherence and the peak-to-sidelobe ratio."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from pcsbench._arrays import as_mask
from pcsbench.metrics._hpsf import as_spike, hpsf
from pcsbench.metrics._sidelobes import peak_to_sidelobe, sidelobes


def coherence(mask: ArrayLike, spike: int | Sequence[int] | None = None) -> float:
    """The hypercomplex coherence μ = max over k ≠ l of hPSF(k, l) (Monajemi et al., section 6).

    The maximum is exact: a pair is skipped only when a bound proves that it cannot be the greatest.

    Parameters
    ----------
    mask
        Booleans of shape (T1, …, Td, 2**d), with d from 1 to 4.
    spike
        If given, only the column l = spike is searched. At the origin that is `origin_coherence`.

    Returns
    -------
    float
        0 for a full mask, and infinity if some frequency is invisible in some direction (λ(k) = 0).
        It can exceed 1.
    """
    mask = as_mask(mask)
    if spike is None:
        return sidelobes(mask).coherence
    at = as_spike(spike, mask.shape[:-1])
    if not any(at):
        return sidelobes(mask).origin_coherence
    column = hpsf(mask, at)
    if math.isinf(column[at]):
        return math.inf
    column[at] = 0
    return float(column.max())


def psr(mask: ArrayLike) -> float:
    """The peak-to-sidelobe ratio ‖G(0, 0)‖_F / max over k ≠ 0 of ‖G(k, 0)‖_F.

    This is the ratio of magnitudes of Schuyler et al. 2015. The ratio of powers of Schuyler et al. 2013
    (Eq. 20) is its square.

    Parameters
    ----------
    mask
        Booleans of shape (T1, …, Td, 2**d), with d from 1 to 4.

    Returns
    -------
    float
        Infinity for a full mask, and NaN for an empty one, which has no peak.
    """
    return peak_to_sidelobe(sidelobes(as_mask(mask)).power)
