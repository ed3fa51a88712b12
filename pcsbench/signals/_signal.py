"""A fully sampled signal, and what every realization would otherwise work out from it again."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcsbench._arrays import Floats, Mask
from pcsbench._blocks import by_blocks
from pcsbench.solvers import Context
from pcsbench.spectrum import ZERO_FILL, Peaks, Phase, absorption, noise_level, pick, turn

if TYPE_CHECKING:
    from pcsbench.signals._added import Added
    from pcsbench.spectrum import Traces

USUAL_THRESHOLD = 0.05  # of the highest peak, above which others are picked

_ABOVE_NOISE = 6  # standard deviations, which noise alone does not reach


@dataclass(frozen=True, eq=False)
class Signal:
    """Fully sampled data, transformed along the direct dimension.

    Attributes
    ----------
    data
        Shape (traces, parts, T1, …, Td, 2**d). Traces are real, so there is one part. Only the unphased data of an
        older store has an imaginary one too.
    spectrum
        For spikes, the true spectrum.
    notes
        What reading measured data assumed or left out. A run prints them.
    phases
        (p0, p1) for each indirect axis, which make the peaks absorptive. None if that is not known.
    zero_fill, sweep_widths
        As in a solver's `Context`.
    added
        The weak peaks and close pairs that `add_peaks` put in.
    """

    data: Floats
    spectrum: Floats | None = None
    notes: tuple[str, ...] = ()
    phases: tuple[Phase, ...] | None = None
    zero_fill: int = 1
    sweep_widths: tuple[float, ...] | None = None
    added: "Added | None" = None
    _picked: dict[float, Peaks] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def in_phase(cls, time: Floats, zero_fill: int = 1) -> "Signal":
        """Of traces whose peaks all start at time zero, with no phase."""
        return cls(time[:, None], phases=((0.0, 0.0),) * (time.ndim - 2), zero_fill=zero_fill)

    @classmethod
    def from_traces(cls, traces: "Traces", time: np.ndarray) -> "Signal":
        """Of uniform `traces`. `time` is theirs, or the first increments of it, in any precision."""
        return cls(
            time[:, None],
            notes=traces.notes,
            phases=traces.found_phases[1:],
            zero_fill=traces.zero_fill,
            sweep_widths=traces.sweep_widths,
        )

    @property
    def grid(self) -> tuple[int, ...]:
        return self.data.shape[2:-1]

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.data.tobytes() + repr(self.phases).encode()).hexdigest()

    @property
    def context(self) -> Context:
        return Context.from_corrections(self.phases, zero_fill=self.zero_fill, sweep_widths=self.sweep_widths)

    @cached_property
    def used(self) -> Mask:
        """Which parts of which traces hold anything."""
        return np.asarray(self.data.any(axis=tuple(range(2, self.data.ndim))))

    @cached_property
    def absorption(self) -> Floats:
        return self.absorption_of(self.data)

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the noise in `absorption`."""
        return noise_level(self.absorption[self.used.any(axis=1)])

    def absorption_of(self, data: Floats) -> Floats:
        """The size of the spectrum of data like this signal's, from low indirect frequency to high.

        It has the shape (traces, 2·T1, …, 2·Td), with zero frequency in the middle.
        """
        phases = self._phases_or_zeros()
        spectrum = np.zeros((len(data), *(ZERO_FILL * length for length in self.grid)), data.dtype)
        by_blocks(lambda block: _ascending(abs(absorption(block, phases))), data[:, 0], spectrum)
        spectrum /= math.sqrt(spectrum[0].size)  # which makes the transform unitary
        return spectrum

    def phase_errors(self, traces: np.ndarray, point: np.ndarray) -> tuple[Floats, list[complex]]:
        """What a peak at a `point` of `absorption` needs in order to come out absorptive.

        These are the weights of the parts of these `traces`, and a factor for its FID along each indirect axis.
        """
        factors = []
        for phase, length, index in zip(self._phases_or_zeros(), self.grid, point[1:], strict=True):
            factors.append(turn(phase, ZERO_FILL * length).take(-index, mode="wrap").conj())
        return np.ones((len(traces), 1)), factors

    def peaks(self, threshold: float) -> Peaks:
        """Those above a share of the highest."""
        if threshold not in self._picked:
            self._picked[threshold] = pick(self.absorption, threshold * self.absorption.max())
        return self._picked[threshold]

    def holds_peaks(self, threshold: float) -> Mask:
        """For each trace, whether its spectrum passes both a share of the highest peak and the noise."""
        heights = self.absorption.reshape(len(self.data), -1).max(axis=1)
        return heights > peak_level(heights.max(), self.noise, threshold)

    def _phases_or_zeros(self) -> tuple[Phase, ...]:
        return self.phases or ((0.0, 0.0),) * len(self.grid)


def peak_level(tallest: float, noise: float, threshold: float) -> float:
    """The height above which a point surely belongs to a peak."""
    beyond_noise = min(_ABOVE_NOISE * noise, tallest / 2)
    return max(threshold * tallest, beyond_noise)


def _ascending(spectra: Floats) -> Floats:
    """Mirror the indirect axes about their middle point, which is the carrier."""
    axes = tuple(range(1, spectra.ndim))
    return np.roll(np.flip(spectra, axes), 1, axes)
