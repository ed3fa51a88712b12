"""Weak peaks and close pairs, put where a spectrum is empty so that the truth about them is known."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le

from pcsbench._arrays import Floats, Mask, per_dimension
from pcsbench._errors import PcsbenchError
from pcsbench._registry import PER_DIMENSION
from pcsbench.sampling import integers, uniform
from pcsbench.signals._signal import Signal
from pcsbench.signals._synthetic import TRACE_WIDTH, Decays, hypercomplex_product, trace_profile
from pcsbench.spectrum import ZERO_FILL, height_at, nearest_points, pick, separations, widths

_Count = Annotated[int, Ge(0), Le(10_000)]
_Height = Annotated[float, Gt(0), Le(1e9)]

_LEAST_BACKGROUND = 1e-3  # of the highest peak, for a spectrum with little or no noise
_OCCUPIED = 4.0  # backgrounds
_TRIES = 100  # places for each peak or pair
_VALLEY = 0.8  # of the lower peak: about Rayleigh's criterion
_PRESENT = 1 / 3  # of its true height


@dataclass(frozen=True, eq=False)
class Added:
    """Positions are as in `Peaks`.

    Attributes
    ----------
    weak
        A position for each weak peak.
    pairs
        Two positions for each pair.
    linewidths
        The full width at half height along each axis, in the units of a position.
    empty
        The points of the spectrum that are far from every peak but the weak ones.
    """

    weak: Floats
    pairs: Floats
    linewidths: Floats
    empty: Mask

    def hits(self, spectrum: Floats) -> Mask:
        """For each maximum in the empty regions, by falling height, whether it is a weak peak not yet claimed."""
        picked = pick(spectrum, 0)
        order = np.argsort(-picked.heights, kind="stable")
        positions = picked.positions[order[height_at(self.empty, picked.positions)[order]]]
        hits = np.zeros(len(positions), np.bool_)
        grid = tuple(size // ZERO_FILL for size in spectrum.shape[1:])
        for weak in self.weak:  # They are so far apart that no maximum is within a linewidth of two.
            rows = np.flatnonzero(abs(positions[:, 0] - weak[0]) <= self.linewidths[0])
            distances = separations(weak[None], positions[rows], grid)[0] / self.linewidths
            hits[rows[(distances**2).sum(axis=-1) <= 1][:1]] = True
        return hits

    def resolved(self, spectrum: Floats, true: Floats) -> Mask:
        """For each pair, whether both peaks are there, with a valley between them."""
        line = height_at(spectrum, np.linspace(self.pairs[:, 0], self.pairs[:, 1], 65))
        ends = line[[0, -1]]
        present = (ends > _PRESENT * height_at(true, self.pairs).T).all(axis=0)
        return present & (line.min(axis=0) < _VALLEY * ends.min(axis=0))


def add_peaks(
    signal: Signal,
    rng: np.random.Generator,
    *,
    weak_peaks: _Count = 0,
    weak_heights: tuple[_Height, _Height] = (4.0, 100.0),
    close_pairs: _Count = 0,
    pair_height: _Height = 50.0,
    pair_separation: Annotated[float, Gt(0), Le(10)] = 1.5,
    added_decay: Annotated[Decays, PER_DIMENSION] = 1.0,
) -> Signal:
    """The signal with weak peaks and close pairs in its empty regions.

    Heights are in units of the background: the noise of the fully sampled spectrum, or a thousandth of its highest
    peak if that is more. Those of weak peaks are log-uniform over `weak_heights`. The peaks of a pair lie
    `pair_separation` linewidths apart, along each indirect axis in turn. `added_decay` is the full length over T2.
    """
    from scipy.ndimage import maximum_filter

    if not weak_peaks + close_pairs:
        return signal
    spectrum = signal.absorption
    grid = signal.grid
    background = max(signal.noise, _LEAST_BACKGROUND * spectrum.max())
    envelopes = [
        np.exp(-rate * np.arange(n) / n) for rate, n in zip(per_dimension(added_decay, len(grid)), grid, strict=True)
    ]
    unit_peak = Signal(hypercomplex_product(1.0, envelopes)[None, None])
    line = unit_peak.absorption
    linewidths = np.array([2.355 * TRACE_WIDTH * signal.zero_fill, *widths(line, np.array([[0, *grid]]) / 2)[0]])

    def far_from(occupied: Mask, margin: Floats) -> Mask:
        size = np.minimum(2 * nearest_points(margin * linewidths) + 1, 2 * np.array(occupied.shape))
        return ~maximum_filter(occupied, size.tolist(), mode=["constant"] + ["wrap"] * len(grid))

    occupied = spectrum > _OCCUPIED * background
    halves = np.eye(len(grid) + 1)[1 + np.arange(close_pairs) % len(grid)] * pair_separation / 2
    margin = np.full(len(grid) + 1, 2.0)  # linewidths around a peak
    wide = margin + halves.max(axis=0, initial=0)
    room = (far_from(occupied, wide).T & signal.used.any(axis=1)).T
    centres = _scatter(rng, room, close_pairs + weak_peaks, (wide + margin / 2) * linewidths)
    pairs = centres[:close_pairs, None] + np.stack([-halves, halves], axis=1) * linewidths
    weak = centres[close_pairs:]
    paired = pairs.reshape(-1, len(grid) + 1)

    low, high = weak_heights
    heights = np.concatenate([low * (high / low) ** uniform(rng, (weak_peaks,)), np.full(len(paired), pair_height)])
    data = signal.data.copy()
    for position, height in zip(np.concatenate([weak, paired]), heights, strict=True):
        _add(data, position, height * background / line.max(), envelopes, signal)
    data[~signal.used] = 0
    pair_points = np.zeros_like(occupied)
    pair_points[tuple((nearest_points(paired) % spectrum.shape).T)] = True
    empty = far_from(occupied, margin / 2) & far_from(pair_points, margin)
    return replace(signal, data=data, spectrum=None, added=Added(weak, pairs, linewidths, empty))


def _scatter(rng: np.random.Generator, room: Mask, count: int, apart: Floats) -> Floats:
    """Random positions in the `room`, each about `apart` or more from every other along some axis."""
    room = room.copy()
    free = np.flatnonzero(room)
    chosen = []
    reaches = [np.arange(-reach, reach + 1) for reach in nearest_points(apart)]
    tries = []
    if len(free):
        tries = free[integers(rng, len(free), (_TRIES * count,))].tolist()
    for place in tries:
        if room.flat[place]:
            point = np.unravel_index(place, room.shape)
            chosen.append(point)
            room[np.ix_(*((at + near) % n for at, near, n in zip(point, reaches, room.shape, strict=True)))] = False
            if len(chosen) == count:
                positions = np.array(chosen, np.float64)
                positions[:, 1:] = (positions[:, 1:] + uniform(rng, (count, room.ndim - 1)) - 0.5) / ZERO_FILL
                return positions
    raise PcsbenchError(
        f"the empty regions of the spectrum have room for only {len(chosen)} of {count} weak peaks and close pairs; "
        "add fewer, or use more traces"
    )


def _add(data: Floats, position: Floats, amplitude: float, envelopes: list[Floats], signal: Signal) -> None:
    """Add a peak to `data`, with the phases that the spectrum of `signal` will take out of it."""
    near, profile = trace_profile(position[0], len(data), TRACE_WIDTH * signal.zero_fill)
    part_weights, factors = signal.phase_errors(near, nearest_points(position))
    fids = []
    for place, envelope, factor in zip(position[1:], envelopes, factors, strict=True):
        frequency = place / len(envelope) - 0.5
        fids.append(factor * envelope * np.exp(2j * np.pi * frequency * np.arange(len(envelope))))
    data[near] += np.multiply.outer(profile[:, None] * part_weights, hypercomplex_product(amplitude, fids))
