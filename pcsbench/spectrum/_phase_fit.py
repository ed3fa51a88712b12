"""Fit a zero-order and a first-order phase to the phases of the peaks along one axis.

Peaks that lie close together fit almost any slope. So the slopes that are usual compete with all others by Bayes' rule,
and one of them is taken unless the peaks speak against it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from pcsbench._arrays import Floats
from pcsbench.spectrum._indirect import turn
from pcsbench.spectrum._symmetry import Lines, absorptive_share, around_tops, peak_phases
from pcsbench.spectrum._typed_phases import Phase

_SLOPES = np.arange(-720.0, 721, 4)  # in degrees over the whole width
_USUAL_SIZE = 90  # Of the slopes that are none of the usual ones, half are taken to be smaller than this.
_ANGLES = np.radians(np.arange(0, 180, 3))
_FINE = np.linspace(-1, 1, 9)  # in steps of either grid
_LEAST_ERROR = np.radians(2)  # Pulses that act off resonance leave about this much, however clean a peak is.
_FREEDOM = 3  # of Student's t, whose long tails let a few peaks be quite wrong
_IN_PHASE = np.radians(30)
_MOST = 0.5  # the share of the peaks that has to be in phase and absorptive
_ANTIPHASE = 0.9  # A quarter turn is made if it lowers the spread to this share,
_TAILS = 24  # within so many points of the peaks, before zero filling.


@dataclass(frozen=True)
class Fit:
    """Phases over the whole width, with p0 from -90° to 90°, and whether they make most peaks absorptive."""

    phase: Phase
    is_good: bool = True


def in_region(phase: Phase, region: tuple[float, float]) -> Phase:
    """The phases of the whole width, as those of the part between two shares of it."""
    p0, p1 = phase
    start, stop = region
    return p0 + p1 * start, p1 * (stop - start)


def fit_phases(lines: Lines, usual: Mapping[float, float], region: tuple[float, float] = (0, 1)) -> Fit:
    """`usual` gives some slopes their probabilities beforehand. What is left of 1 goes to all the others.

    The lines cover the `region` between two shares of the whole width.
    """
    if not len(lines.tops):
        return Fit((0.0, 0.0), is_good=False)
    peaks = _Peaks(lines, region)
    slope = _likeliest_slope(peaks, usual)
    p0 = peaks.best_angle(slope)
    in_phase = abs(np.sin(peaks.angles + np.radians(p0 + slope * peaks.places))) < np.sin(_IN_PHASE)
    factors = turn(in_region((p0, slope), region), lines.values.shape[1])
    if _is_antiphase(lines, factors):
        p0 += 90
        factors *= 1j
    share = min(np.average(in_phase, weights=1 / peaks.variances), absorptive_share(lines, factors))
    return Fit(((p0 + 90) % 180 - 90, slope), is_good=bool(share >= _MOST))


class _Peaks:
    """The peaks' phases, and their places as shares of the whole width."""

    def __init__(self, lines: Lines, region: tuple[float, float]) -> None:
        measured = peak_phases(lines)
        start, stop = region
        self.angles = measured.angles
        self.variances = measured.variances + _LEAST_ERROR**2
        self.places = start + (stop - start) * measured.centres / lines.values.shape[1]
        # Peaks at one place share their neighbours, and with them their errors. Together they count as one.
        together = abs(measured.centres - measured.centres[:, None]) < lines.zero_fill / 2
        self.weights = (1 / together.sum(axis=1)).astype(np.float32)
        # Here the two phases are nearly independent.
        self.pivot = float(np.average(self.places, weights=1 / self.variances))

    def log_likelihood(self, slopes: Floats, at_pivot: Floats) -> Floats:
        """Of shape (slopes, angles at the pivot). A peak's sign is unknown, so half a turn costs nothing."""
        tilted = self.angles + np.radians(slopes)[:, None] * (self.places - self.pivot)
        errors = np.sin((tilted[:, None] + at_pivot[:, None]).astype(np.float32))
        terms = np.log1p(errors**2 / (_FREEDOM * self.variances).astype(np.float32))
        return -(_FREEDOM + 1) / 2 * (terms @ self.weights).astype(np.float64)

    def evidence(self, slopes: Floats) -> Floats:
        """The logarithm of each slope's likelihood, over all zero-order phases."""
        return logsumexp(self.log_likelihood(slopes, _ANGLES), axis=1)

    def best_angle(self, slope: float) -> float:
        """The zero-order phase that goes with a slope."""
        slopes = np.array([slope])
        finer = _ANGLES[self.log_likelihood(slopes, _ANGLES).argmax()] + _FINE * _ANGLES[1]
        at_pivot = finer[self.log_likelihood(slopes, finer).argmax()]
        return float(np.degrees(at_pivot) - slope * self.pivot)


def _likeliest_slope(peaks: _Peaks, usual: Mapping[float, float]) -> float:
    slopes = np.array(list(usual), float)
    for_usual = peaks.evidence(slopes) + np.log(list(usual.values()))
    rest = 1 - sum(usual.values())
    if rest > 0:
        prior = 1 / (1 + (_SLOPES / _USUAL_SIZE) ** 2)
        for_others = peaks.evidence(_SLOPES) + np.log(rest * prior / prior.sum())
        if logsumexp(for_others) > for_usual.max():
            return float(_SLOPES[for_others.argmax()])
    return float(slopes[for_usual.argmax()])


def _is_antiphase(lines: Lines, factors: np.ndarray) -> bool:
    """An absorptive antiphase doublet has the symmetry of a dispersive singlet, but shorter tails."""
    phased = lines.values * factors
    phased -= np.median(phased.real, axis=1, keepdims=True) + 1j * np.median(phased.imag, axis=1, keepdims=True)
    near = around_tops(phased, lines.tops, min(len(factors) // 2, _TAILS * lines.zero_fill))
    return _spread(near.imag) < _ANTIPHASE * _spread(near.real)


def _spread(values: Floats) -> float:
    """The 1-norm over the 2-norm, which is the larger the longer the tails are."""
    return float(abs(values).sum() / max(np.linalg.norm(values), np.finfo(float).tiny))
