"""What the reader of each format finds in its headers: where the FIDs lie, and what they mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._errors import PcsbenchError, missing_extra
from pcsbench.acquisition import Dimension
from pcsbench.consoles._axis import Axis
from pcsbench.consoles._quadrature import Quadrature

Fids = NDArray[np.complex128]
Numbers = NDArray[np.intp]

_BLOCK_VALUES = 2**17


@dataclass
class Recording:
    """The FIDs of an experiment, not yet read.

    Attributes
    ----------
    count, read
        How many FIDs are stored, and a function that returns those with the given numbers.
    planned
        How many the headers expect.
    acquired
        How many the headers say were acquired, or 0 if they do not. A stopped run counts only what it took.
    axes
        The direct dimension as stored, and then the indirect ones with the sizes of a uniform experiment.
    describe
        Returns the indirect dimension with an index, as the headers have it or as that of a given nucleus.
    modes
        The quadrature of each indirect dimension, or why the header gives none that can be used.
    loops
        The loops of a uniform experiment, outermost first: ("time", j) or ("phase", j) for dimension j.
    nonuniform
        The header field that says so, if any.
    delay
        By how many points a digital filter delays each FID, or None if there is nothing to remove.
    transformed
        Whether the direct dimension is already a spectrum.
    console_slope
        The direct first-order phase that the console saved, with the sign that NMRPipe gives it.
    nuslist
        The list that was named or found beside it, once one was looked for.
    """

    files: list[Path]
    count: int
    read: Callable[[Numbers], Fids]
    planned: int
    axes: list[Axis]
    describe: Callable[[int, str | None], Dimension]
    modes: list[Quadrature | str]
    loops: Sequence[tuple[str, int]]
    acquired: int = 0
    nonuniform: str = ""
    delay: float | None = None
    transformed: bool = False
    console_slope: float | None = None
    nuslist: Path | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def converted(self) -> bool:
        """Whether it is not a console's own file, so that its header may lack what the console recorded."""
        return self.files[0].name not in ("ser", "fid")

    @property
    def folders(self) -> list[Path]:
        """Where the experiment's other files may lie. A series of planes has a folder to itself."""
        folder = self.files[0].parent
        if len(self.files) > 1:
            return [folder, folder.absolute().parent]
        return [folder]

    def blocks(self, items: Numbers, fids_each: int = 1) -> list[Numbers]:
        """Split `items` so that the FIDs of each part take little memory."""
        size = max(_BLOCK_VALUES // (self.axes[0].size * fids_each), 1)
        return [items[start : start + size] for start in range(0, len(items), size)]


def nested_loops(*dimensions: int) -> list[tuple[str, int]]:
    """Each dimension's phase inside its own time loop, as Bruker and NMRPipe have it."""
    return [(kind, j) for j in dimensions for kind in ("time", "phase")]


def read_records(file: Path, numbers: Numbers, dtype: Any, length: int, *, start: int, stride: int) -> NDArray[Any]:
    """`length` values from each of the numbered records, which are `stride` bytes apart."""
    records = np.empty((len(numbers), length), dtype)
    with file.open("rb", buffering=0) as stream:
        for record, number in zip(records, numbers.tolist(), strict=True):
            stream.seek(start + number * stride)
            if stream.readinto(record.view(np.uint8).data) != record.nbytes:
                raise PcsbenchError(f"{file}: it became shorter while it was read; wait until it is written")
    return records


def interleaved(records: NDArray[Any]) -> Fids:
    return records.astype(np.float64).view(np.complex128)


def whole_records(file: Path, start: int, stride: int) -> int:
    """How many FIDs a file holds."""
    count, rest = divmod(file.stat().st_size - start, stride)
    if rest or count < 1:
        raise PcsbenchError(
            f"{file}: truncated, or the parameters are another experiment's: its {file.stat().st_size:,} bytes do "
            f"not hold a whole number of FIDs of {stride:,} bytes; copy the experiment again"
        )
    return count


def make_axis(source: str, dimension: Dimension, size: int, notes: list[str]) -> Axis:
    """An axis from what the `source` says. Where that is not enough, it counts points from the carrier."""
    nucleus = dimension.nucleus or "?"
    if dimension.sweep_width is None or dimension.frequency is None or dimension.carrier is None:
        notes.append(f"{source} gives no sweep width or frequency, so that axis is in points, not ppm")
        return Axis(nucleus, size, float(size), 1.0, 0.0, size // 2)
    return Axis(nucleus, size, dimension.sweep_width, dimension.frequency, dimension.carrier, size // 2)


def import_nmrglue() -> Any:
    try:
        import nmrglue
    except ImportError:
        raise missing_extra("nmrglue", "spectra", "spectrometer data") from None
    return nmrglue
