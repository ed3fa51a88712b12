"""The errors and peak counts of a reconstruction, as the metrics of the same names define them."""

from dataclasses import replace

import numpy as np

from pcsbench._arrays import Singles
from pcsbench.scoring import Settings, time_errors
from pcsbench.spectrum import ZERO_FILL, match, pick


def errors(full: Singles, filled: Singles) -> dict[str, float]:
    """For time data of shape (traces, T1, …, Td, 2**d).

    The errors depend only on two norms over the traces. So one trace with those norms stands in, to save memory.
    """
    missed, total = np.zeros(full.shape[1:]), np.zeros(full.shape[1:])
    for true, found in zip(full, filled, strict=True):
        missed += np.square(found - true, dtype=np.float64)
        total += np.square(true, dtype=np.float64)
    return time_errors(np.sqrt(total) + np.sqrt(missed), np.sqrt(total), full.shape[1:-1])


def peak_counts(full: Singles, found: Singles, settings: Settings, direct_fill: int) -> dict[str, float]:
    """For spectra whose direct dimension is zero-filled `direct_fill` times."""
    level = settings.threshold * max(full.max(), -full.min())
    scale = np.array([direct_fill, *[1] * (full.ndim - 1)])
    true, rebuilt = (pick(np.abs(spectrum), level) for spectrum in (full, found))
    true, rebuilt = (replace(peaks, positions=peaks.positions / scale) for peaks in (true, rebuilt))
    matching = match(true, rebuilt, tuple(length // ZERO_FILL for length in full.shape[1:]), settings.window)
    return {"peaks_matched": len(matching.shifts), "peaks_lost": matching.lost, "peaks_gained": matching.gained}
