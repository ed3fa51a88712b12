"""A processed spectrum, and how it compares with the full data."""

from dataclasses import dataclass

from pcsbench._arrays import Singles
from pcsbench._values import grid_label
from pcsbench.consoles import Axis
from pcsbench.spectrum import Phase


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """What `reconstruct` returns.

    Attributes
    ----------
    spectrum
        Phased and real, of shape (traces, 2·T1, …, 2·Td).
    axes
        One for each of its dimensions, with their `ppm`.
    phases
        (p0, p1) in degrees for each dimension, as `reconstruct` takes them.
    notes
        What had to be assumed or left out.
    time
        If it was asked for, the filled time data, of shape (traces, T1, …, Td, 2**d).
    full, scores
        If the data was cut down to a schedule, the spectrum of all of it, and the errors and peak counts against that.
    """

    spectrum: Singles
    axes: tuple[Axis, ...]
    phases: tuple[Phase, ...]
    notes: tuple[str, ...]
    time: Singles | None
    full: Singles | None
    scores: dict[str, float]

    def __repr__(self) -> str:
        ranges = ", ".join(f"{axis.nucleus} {axis.ppm[0]:.2f} to {axis.ppm[-1]:.2f} ppm" for axis in self.axes)
        return f"<Reconstruction: {grid_label(self.spectrum.shape)} points, {ranges}>"
