"""Find a solvent line at the carrier, and leave it out.

A solvent does not evolve in the indirect dimensions. So it lies at their carrier, or at their edge after
States-TPPI, or it is a ridge of noise when its suppression varies from scan to scan. A real peak is seldom so.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench.hypercomplex import fft
from pcsbench.spectrum._data import Data

_NEAR, _HALF_WIDTH = 0.15, 0.25  # in ppm: how far from the carrier it is sought, and how much goes on each side
_LEAST_HALF_WIDTH = 5  # in traces, without zero filling
_VISIBLE = 0.04  # as a share of the tallest peak
_PATTERNS, _POWERS = 8, 5
_COMPARED = 16  # the strongest other traces
_LINE, _RIDGE = 3, 2  # how many times its top, or else its median, has to exceed theirs


def leave_out_solvent(data: Data, kept: slice) -> list[str]:
    """Set the solvent's traces in `data.samples` to zero, take its tails from the others, and say so.

    The note speaks only of the traces that will be `kept`.
    """
    samples, axis = data.samples, data.axes[0]
    distance = abs(np.arange(axis.size) - axis.centre)
    if distance.min() > 1:
        return []
    near = np.flatnonzero(distance <= max(_NEAR / axis.step, 3 * data.zero_fill))
    top = int(near[np.argmax([np.square(samples[trace], dtype=float).sum() for trace in near])])
    reach = max(round(_HALF_WIDTH / axis.step), _LEAST_HALF_WIDTH * data.zero_fill)
    band = slice(max(top - reach, 0), min(top + reach + 1, axis.size))
    others, power = np.r_[: band.start, band.stop : axis.size], _power(data, samples[top])
    if not others.size or not power.any() or not (form := _solvent_form(power)):
        return []

    width = axis.size / (data.region[1] - data.region[0])
    shares, patterns = _tails(samples.reshape(len(samples), -1), band, others, (others - top) / width)

    def cleaned(index: int) -> Floats:
        return samples[others[index]] - np.einsum("k,kj->j", shares[index], patterns).reshape(samples.shape[1:])

    energies = np.array([(cleaned(index) ** 2).sum() for index in range(len(others))])
    strongest = [_power(data, cleaned(index)) for index in np.argsort(energies)[-_COMPARED:]]
    if not _stands_out(form, power, strongest):
        return []
    for index, trace in enumerate(others):
        samples[trace] = cleaned(index)

    # A broad foot does not follow the tails. The band grows over it, but never over a real peak.
    visible, ends = _VISIBLE**2 * max(each.max() for each in strongest), [band.start, band.stop - 1]
    for side, beyond in enumerate((range(band.start - 1, -1, -1), range(band.stop, axis.size))):
        for trace in beyond[:reach]:
            foot = _power(data, samples[trace])
            if foot.max() > visible and foot.sum() > 2 * np.median(energies):
                if not _solvent_form(foot):
                    break
                ends[side] = trace
    samples[ends[0] : ends[1] + 1] = 0
    done = "the tails of the solvent at the carrier are taken off"
    if (lost := axis.ppm[max(ends[0], kept.start) : min(ends[1] + 1, kept.stop)]).size:
        done = (
            f"the solvent at the carrier is left out, with the {lost.size} traces from {lost[0]:.2f} to "
            f"{lost[-1]:.2f} ppm"
        )
    return [f"{done}; --keep-solvent, or keep_solvent: true in a spec, keeps it"]


def _power(data: Data, trace: Floats) -> Floats:
    """The power spectrum of one trace along the indirect dimensions, twice zero-filled."""
    padding = [(0, 0), *((0, length) for length in data.grid), (0, 0)]
    return (fft(np.pad(data.on_grid(trace), padding)) ** 2).sum(axis=(0, -1))


def _is_noise(power: Floats) -> bool:
    """The greatest of n powers of noise is about ln n times their mean."""
    return bool(power.max() <= 1.6 * math.log(power.size) * power.mean())


def _solvent_form(power: Floats) -> str:
    """A solvent is a "line" near zero frequency or the edge, right at the "edge", or a "ridge" of noise.

    A line is so along every axis, or else noise along it. With a frequency of its own on any axis, it is a peak.
    """
    shape, place = np.array(power.shape), np.array(np.unravel_index(power.argmax(), power.shape))
    from_edge = abs(place - shape // 2)
    still = (from_edge <= 1) | (np.minimum(place, shape - place) <= 1)
    through_top = (power[(*place[:axis], slice(None), *place[axis + 1 :])] for axis in np.flatnonzero(~still))
    if still.any() and all(map(_is_noise, through_top)):
        return "line" if from_edge.all() else "edge"
    return "ridge" if _is_noise(power) else ""


def _stands_out(form: str, power: Floats, others: list[Floats]) -> bool:
    tall = power.max() > _LINE**2 * max(other.max() for other in others)
    if form == "line" and not _is_noise(power):  # If the spectrum has nothing else, this is its peak.
        return bool(tall) and not all(map(_solvent_form, others))
    ridge = np.median(power) > _RIDGE**2 * max(np.median(other) for other in others)
    return bool(ridge or (form == "edge" and tall))


def _tails(traces: Floats, band: slice, others: NDArray[np.intp], distance: Floats) -> tuple[Floats, Floats]:
    """The tails of a tall line cross the whole spectrum. They are `shares` @ `patterns` in the other traces.

    The patterns are those that dominate the band along the indirect dimensions. Their shares are held to a
    few powers of cot(π·distance), as a Lorentzian's are, so a peak of the same pattern is hardly touched.
    """
    patterns = _orthonormal(traces[band], min(_PATTERNS, max(traces.shape[1] // 16, 2)), floor=1e-4)
    powers = _orthonormal(np.vander(1 / np.tan(np.pi * distance), _POWERS).T, _POWERS, floor=1e-24)
    shares = np.einsum("ij,kj->ik", traces, patterns)[others]
    return np.einsum("pi,pk->ik", powers, np.einsum("pi,ik->pk", powers, shares)), patterns


def _orthonormal(rows: Floats, most: int, *, floor: float) -> Floats:
    """Gram-Schmidt on the strongest row that is left, until its energy is below `floor` of the first one's.

    LAPACK's results depend on the machine and its threads, and a cube keeps a checksum of this one.
    """
    rows, found = rows.astype(np.float64), list[Floats]()
    least = floor * (rows**2).sum(axis=1).max()
    while len(found) < most and (energies := (rows**2).sum(axis=1)).max() > least:
        found.append(rows[energies.argmax()] / math.sqrt(energies.max()))
        rows -= (rows * found[-1]).sum(axis=1, keepdims=True) * found[-1]
    return np.reshape(found, (-1, rows.shape[1]))
