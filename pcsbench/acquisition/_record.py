"""An experiment as its parameter files describe it, whichever console wrote them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pcsbench._arrays import Shape


@dataclass(frozen=True)
class Dimension:
    """One dimension of an experiment. What the files do not give is None.

    Attributes
    ----------
    nucleus
        Such as "15N".
    sweep_width
        In Hz.
    frequency
        That of 0 ppm, in MHz.
    carrier
        In ppm.
    doubt
        Why the nucleus is in doubt, and with it the frequency and the carrier. It is empty if the evidence agrees.
    """

    nucleus: str | None
    sweep_width: float | None
    frequency: float | None
    carrier: float | None
    doubt: str = ""

    @property
    def nucleus_in_doubt(self) -> bool:
        return bool(self.doubt)


@dataclass(frozen=True)
class Acquisition:
    """What `read_acquisition` returns. What the files do not give is None.

    Attributes
    ----------
    console
        Whose files they are.
    grid
        The full grid in complex points, in the order of a schedule's columns.
    direct, indirect
        The dimensions, the indirect ones in the order of `grid`.
    scans
        For each FID.
    recycle_delay, acquisition_time
        In seconds, for each scan.
    nonuniform
        Whether nonuniform sampling is switched on.
    files
        The parameter files that were read.
    notes
        What had to be assumed.
    """

    console: Literal["bruker", "varian"]
    grid: Shape | None
    direct: Dimension
    indirect: tuple[Dimension, ...]
    scans: int | None
    recycle_delay: float | None
    acquisition_time: float | None
    nonuniform: bool
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def describe_doubt(number: int, dimension: Dimension) -> str:
    """For the indirect dimension with that `number`, which counts from 1."""
    return f"the nucleus of t{number} is in doubt, and is taken as {dimension.nucleus}: {dimension.doubt}"
