"""Find the phases of a measured spectrum."""

import numpy as np

_SLOPES = np.radians(np.arange(-270, 271, 2))  # the first-order phases that are tried


def phase_factors(values: np.ndarray, given: tuple[float, float] | None = None) -> np.ndarray:
    """The factors exp(-i(p0 + p1·f)) along the last axis that bring the strong points nearest to real.

    Squaring a value doubles its phase and forgets its sign. The phase of a line is odd about its centre, so
    with more weight at the centre, the sum over the line has twice the phase error there.

    Phases that are `given` stand in their place: in degrees at the first point, and their growth over all points.
    """
    if given is not None:
        return np.exp(1j * np.radians(given[0] + given[1] * np.arange(values.shape[-1]) / values.shape[-1]))
    lines = (values / abs(values).max()).reshape(-1, values.shape[-1])
    sizes = abs(lines)
    doubled = lines**2 * sizes
    ramps = np.exp(-1j * _SLOPES[:, None] * np.linspace(-0.5, 0.5, lines.shape[-1]))
    # The slope comes from the tops of the lines alone, or it would try to flatten the phase across each.
    tops = (sizes >= np.roll(sizes, 1, axis=-1)) & (sizes >= np.roll(sizes, -1, axis=-1))
    fits = abs((ramps**2 * (doubled * tops).sum(axis=0)).sum(axis=1))
    # A few peaks close together fit any slope, so take the least among those that fit about equally well.
    ramp = ramps[np.argmin(np.where(fits > 0.99 * fits.max(), abs(_SLOPES), np.inf))]
    return ramp * np.exp(-0.5j * np.angle((ramp**2 * doubled).sum()))
