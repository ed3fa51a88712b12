"""The errors and peak counts of a reconstruction, as the metrics of the same names define them."""

import math
from dataclasses import replace

import numpy as np

from pcsbench._arrays import squared_cosine
from pcsbench.processing._result import Singles
from pcsbench.recovery import ZERO_FILL, Settings, match, pick


def errors(full: Singles, filled: Singles) -> dict[str, float]:
    """For time data of shape (traces, T1, …, Td, 2**d)."""
    window = np.ones(())
    for length in full.shape[1:-1]:
        window = np.multiply.outer(window, np.r_[1, squared_cosine(length)[1:]])
    missed, total = np.zeros(window.shape), np.zeros(window.shape)
    for true, found in zip(full, filled, strict=True):
        missed += np.square(found - true, dtype=np.float64).sum(axis=-1)
        total += np.square(true, dtype=np.float64).sum(axis=-1)
    plain, windowed = (math.sqrt((missed * weight).sum() / (total * weight).sum()) for weight in (1, window**2))
    return {"residual": plain, "windowed_residual": windowed, "combined_error": math.sqrt(plain * windowed)}


def peak_counts(full: Singles, found: Singles, settings: Settings, direct_fill: int) -> dict[str, float]:
    """For spectra whose direct dimension is zero-filled `direct_fill` times."""
    level = settings.threshold * max(full.max(), -full.min())
    scale = np.array([direct_fill, *[1] * (full.ndim - 1)])
    true, rebuilt = (pick(np.abs(spectrum), level) for spectrum in (full, found))
    true, rebuilt = (replace(peaks, positions=peaks.positions / scale) for peaks in (true, rebuilt))
    matching = match(true, rebuilt, tuple(length // ZERO_FILL for length in full.shape[1:]), settings.window)
    return {"peaks_matched": len(matching.shifts), "peaks_lost": matching.lost, "peaks_gained": matching.gained}
