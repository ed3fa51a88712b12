"""A fully sampled signal, and what every realization would otherwise work out from it again."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcsbench._arrays import Floats, Mask
from pcsbench.signals._absorption import Complex, Phases, absorption, find_turns
from pcsbench.spectrum import Peaks, pick

if TYPE_CHECKING:
    from pcsbench.signals._added import Added


@dataclass(frozen=True, eq=False)
class Signal:
    """Fully sampled data, transformed along the direct dimension.

    Attributes
    ----------
    data
        Shape (traces, parts, T1, …, Td, 2**d). Measured data is not phased, so it has two parts: real and
        imaginary in the direct dimension.
    spectrum
        For spikes, the true spectrum.
    notes
        What reading measured data assumed or left out. A run prints them.
    phases
        For each dimension, the direct one first, the phases to use in place of automatic ones.
    added
        The weak peaks and close pairs that `add_peaks` put in.
    """

    data: Floats
    spectrum: Floats | None = None
    notes: tuple[str, ...] = ()
    phases: Phases = ()
    added: "Added | None" = None
    _picked: dict[float, Peaks] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def used(self) -> Mask:
        """Which parts of which traces hold anything."""
        return np.asarray(self.data.any(axis=tuple(range(2, self.data.ndim))))

    @cached_property
    def turns(self) -> list[Complex]:
        return self.added.turns if self.added else find_turns(self.data, self.phases)

    @cached_property
    def absorption(self) -> Floats:
        return absorption(self.data, self.turns)

    def peaks(self, threshold: float) -> Peaks:
        """Those above a share of the highest."""
        if threshold not in self._picked:
            self._picked[threshold] = pick(self.absorption, threshold * self.absorption.max())
        return self._picked[threshold]
