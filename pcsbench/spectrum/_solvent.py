"""Find a solvent line at the carrier or at the shift of water, and leave it out.

A solvent does not evolve in the indirect dimensions. So it lies at their carrier, or at their edge after
States-TPPI, or it is a ridge of noise when its suppression varies from scan to scan. A real peak is seldom so.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats
from pcsbench.acquisition import nucleus_of
from pcsbench.hypercomplex import fft
from pcsbench.spectrum._data import Data

_NEAR_CARRIER = 0.15  # in ppm: how far from the carrier it is sought
_WATER = 4.7  # ppm
_NEAR_WATER = 0.3  # Between 0 and 55 °C, water moves by this much to either side.
_AT_CARRIER = "the solvent at the carrier"
_AT_WATER = "the solvent at water's shift"
_HALF_WIDTH = 0.25  # in ppm: how much is left out on each side
_LEAST_HALF_WIDTH = 5  # in traces, without zero filling
_VISIBLE = 0.04  # as a share of the tallest peak
_PATTERNS = 8  # along the indirect dimensions, by which the tails are described
_POWERS = 5  # along the direct one
_COMPARED = 16  # the strongest other traces
_LINE = 3  # how many times the top of a line has to exceed theirs
_RIDGE = 2  # how many times the median of a ridge has to


def leave_out_solvents(data: Data, kept: slice) -> list[str]:
    """Set a solvent's traces in `data.samples` to zero, take its tails from the others, and say so.

    The notes speak only of the traces that will be `kept`.
    """
    axis = data.axes[0]
    tops = dict.fromkeys(_top_near(data, axis.centre, _NEAR_CARRIER), _AT_CARRIER)
    if nucleus_of(axis.nucleus) == "1H":
        for top in _top_near(data, axis.centre + (axis.carrier - _WATER) / axis.step, _NEAR_WATER):
            tops.setdefault(top, _AT_WATER)
    notes = []
    left_out = np.zeros(axis.size, bool)
    for top in sorted(tops, key=lambda trace: -_energy(data, trace)):
        if not left_out[top]:
            notes += _leave_out(data, kept, top, tops[top])
            data.samples[left_out] = 0  # The tails of a second solvent were also taken from the band of the first.
            left_out = np.array([not trace.any() for trace in data.samples])
    return notes


def leave_out_at_carrier(data: Data, kept: slice) -> list[str]:
    """As `leave_out_solvents`, but it looks only at the carrier."""
    tops = _top_near(data, data.axes[0].centre, _NEAR_CARRIER)
    return [note for top in tops for note in _leave_out(data, kept, top, _AT_CARRIER)]


def _top_near(data: Data, place: float, within: float) -> list[int]:
    """The strongest trace `within` so many ppm of the index `place`, or none if that lies outside the data."""
    axis = data.axes[0]
    distance = abs(np.arange(axis.size) - place)
    if distance.min() > 1:
        return []
    near = np.flatnonzero(distance <= max(within / axis.step, 3 * data.zero_fill))
    return [max(near.tolist(), key=lambda trace: _energy(data, trace))]


def _energy(data: Data, trace: int) -> float:
    return float(np.square(data.samples[trace], dtype=float).sum())


def _leave_out(data: Data, kept: slice, top: int, name: str) -> list[str]:
    """The band around the trace `top`, if that is a solvent's."""
    samples = data.samples
    axis = data.axes[0]
    reach = max(round(_HALF_WIDTH / axis.step), _LEAST_HALF_WIDTH * data.zero_fill)
    band = slice(max(top - reach, 0), min(top + reach + 1, axis.size))
    others = np.r_[: band.start, band.stop : axis.size]
    power = _power(data, samples[top])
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

    visible = _VISIBLE**2 * max(each.max() for each in strongest)
    noise = 2 * float(np.median(energies))
    first = _end_of_foot(data, range(band.start, -1, -1)[: reach + 1], visible, noise)
    last = _end_of_foot(data, range(band.stop - 1, axis.size)[: reach + 1], visible, noise)
    samples[first : last + 1] = 0
    done = f"the tails of {name} are taken off"
    if (lost := axis.ppm[max(first, kept.start) : min(last + 1, kept.stop)]).size:
        done = f"{name} is left out, with the {lost.size} traces from {lost[0]:.2f} to {lost[-1]:.2f} ppm"
    return [f"{done}; --keep-solvent, or keep_solvent: true in a spec, keeps it"]


def _end_of_foot(data: Data, outwards: range, visible: float, noise: float) -> int:
    """A broad foot does not follow the tails. The band grows over it from its end, but never over a real peak."""
    end = outwards[0]
    for trace in outwards[1:]:
        power = _power(data, data.samples[trace])
        if power.max() > visible and power.sum() > noise:
            if not _solvent_form(power):
                break
            end = trace
    return end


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
    shape = np.array(power.shape)
    place = np.array(np.unravel_index(power.argmax(), power.shape))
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
    rows = rows.astype(np.float64)
    found: list[Floats] = []
    least = floor * (rows**2).sum(axis=1).max()
    while len(found) < most and (energies := (rows**2).sum(axis=1)).max() > least:
        found.append(rows[energies.argmax()] / math.sqrt(energies.max()))
        rows -= (rows * found[-1]).sum(axis=1, keepdims=True) * found[-1]
    return np.reshape(found, (-1, rows.shape[1]))
