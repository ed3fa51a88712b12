"""Read spectrometer data, as hypercomplex traces along the indirect dimensions."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.consoles import (
    ABSENT,
    Axis,
    Fids,
    Numbers,
    Quadrature,
    Recording,
    choose_modes,
    find_points,
    name_nuclei,
    open_recording,
)
from pcsbench.schedules import Schedule
from pcsbench.spectrum._alternation import settle_alternation
from pcsbench.spectrum._data import Data
from pcsbench.spectrum._direct import Region, direct_axis, remove_delay, select, transform
from pcsbench.spectrum._solvent import leave_out_solvents

_MAX_BYTES = 2**32  # of the samples


def read_data(
    path: str | os.PathLike[str],
    *,
    region: Region | None = None,
    keep_solvent: bool = False,
    quadrature: str | Sequence[str] | None = None,
    nuclei: str | Sequence[str] | None = None,
    nuslist: str | os.PathLike[str] | None = None,
    grid: int | str | Sequence[int] | None = None,
    base: int | None = None,
    zero_fill: int = 1,
    dtype: DTypeLike = np.float64,
) -> Data:
    """Read a 2D or 3D experiment, uniform or not, and transform its direct dimension.

    Parameters
    ----------
    path
        A Bruker or Varian folder, an NMRPipe file, or a series of planes such as "ft/spec%03d.ft1".
    region
        The part of the direct dimension to keep: "6ppm..10ppm", or shares from the left edge, such as (0, 0.5).
    keep_solvent
        By default a solvent line at the carrier or at water's shift is left out, with a note. Its tails are also
        taken from a region that does not hold it.
    quadrature
        For each indirect dimension "auto", "states", "states-tppi" or "echo-antiecho", in place of what the
        header says. A mode followed by "-reversed" mirrors the axis.
    nuclei
        For each indirect dimension "auto" or a nucleus such as "15N", in place of what the header says. It sets
        the axis's name and its ppm.
    nuslist, grid, base
        The schedule of nonuniform data, its grid and its first index, 0 or 1, if they are not found. With the
        nuslist "none", a list beside the data is ignored.
    zero_fill
        The FIDs are padded to this multiple of their length before the transform.
    dtype
        numpy.float32 halves the memory.

    Returns
    -------
    Data
        With `values`, `axes`, `schedule` and `notes`. It is not phased.
    """
    data, _ = read_region_and_whole(
        path,
        region=region,
        keep_solvent=keep_solvent,
        quadrature=quadrature,
        nuclei=nuclei,
        nuslist=nuslist,
        grid=grid,
        base=base,
        zero_fill=zero_fill,
        dtype=dtype,
    )
    return data


def read_region_and_whole(
    path: str | os.PathLike[str],
    *,
    zero_fill: int,
    dtype: DTypeLike,
    region: Region | None = None,
    keep_solvent: bool = False,
    quadrature: str | Sequence[str] | None = None,
    nuclei: str | Sequence[str] | None = None,
    nuslist: str | os.PathLike[str] | None = None,
    grid: int | str | Sequence[int] | None = None,
    base: int | None = None,
) -> tuple[Data, Data | None]:
    """What `read_data` returns, and the whole width too if a region had to be cut from that."""
    path = Path(path)
    dtype = np.dtype(dtype)
    if dtype not in (np.float32, np.float64):
        raise PcsbenchError(f"dtype {dtype} is not allowed; give float32 or float64")
    with _naming_unreadable(path):
        recording = open_recording(path.expanduser())
        zero_fill = 1 if recording.transformed else parse_whole("zero_fill", zero_fill, 1, 8)
        try:
            modes = choose_modes(recording.modes, quadrature, recording.notes)
            name_nuclei(recording, nuclei)
            whole = direct_axis(recording, zero_fill)
            part = select(whole, region)
            wide = _traces_to_read(recording, whole, part, dtype, seeks_solvent=not keep_solvent)
        except PcsbenchError as error:
            raise PcsbenchError(f"{path}: {error}") from None
        schedule, numbers = find_points(recording, os.fspath(nuslist or ""), grid, base)
        samples = _samples(recording, modes, schedule, numbers, whole, wide, dtype)

    indirect = [axis.resized(length) for axis, length in zip(recording.axes[1:], schedule.grid, strict=True)]
    data = Data(
        samples=samples,
        schedule=schedule,
        axes=(whole.cut(wide), *indirect),
        notes=tuple(recording.notes),
        region=_shares(wide, whole),
        zero_fill=zero_fill,
        files=tuple(recording.files),
        nuslist=recording.nuslist,
        console_slope=recording.console_slope,
        modes=tuple(modes),
    )
    kept = slice(part.start - wide.start, part.stop - wide.start)
    if not keep_solvent:
        data = replace(data, notes=(*data.notes, *leave_out_solvents(data, kept)))
    if wide == part:
        return _in_states_form(data, recording), None
    cut = replace(data, samples=samples[kept].copy(), axes=(whole.cut(part), *indirect), region=_shares(part, whole))
    return _in_states_form(cut, recording), _in_states_form(data, recording)


def _in_states_form(data: Data, recording: Recording) -> Data:
    """Alternate and mirror it in place, as far as that is still to be done."""
    if recording.converted:
        data = settle_alternation(data, was_processed=recording.transformed)
    for dimension, mode in enumerate(data.modes):
        if mode.reversed:
            mirror(data, dimension)
    return data


def mirror(data: Data, dimension: int) -> None:
    """Negate the sines of an indirect dimension, in place."""
    is_sine = np.arange(data.samples.shape[-1]) >> dimension & 1 == 1
    data.samples[..., is_sine] *= -1


@contextlib.contextmanager
def _naming_unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PcsbenchError(f"{error.filename or path}: cannot read it ({error.strerror}); check the path") from None


def _shares(part: slice, whole: Axis) -> tuple[float, float]:
    return part.start / whole.size, part.stop / whole.size


def _traces_to_read(recording: Recording, whole: Axis, part: slice, dtype: np.dtype, *, seeks_solvent: bool) -> slice:
    """A solvent outside the region has tails inside it, so it is sought in the whole width if that can be held."""
    most_traces = _MAX_BYTES // (2 * recording.count * dtype.itemsize)
    if part.stop - part.start > most_traces:
        raise PcsbenchError(f"it would take more than the limit of {_MAX_BYTES:,} bytes; give a narrower region")
    if not seeks_solvent:
        return part
    if whole.size > most_traces:
        recording.notes.append("the whole width is too large to hold, so a solvent is sought only in the region")
        return part
    return slice(0, whole.size)


def _samples(
    recording: Recording,
    modes: list[Quadrature],
    schedule: Schedule,
    numbers: Numbers,
    axis: Axis,
    part: slice,
    dtype: np.dtype,
) -> Floats:
    file = recording.files[0]
    shape = (part.stop - part.start, 2, *schedule.components.shape)
    if any(mode.mixes for mode in modes) and not schedule.components.all():
        raise PcsbenchError(f"{file}: its quadrature mode needs both FIDs of an increment, but its schedule is partial")
    samples = np.empty(shape, dtype)
    for block in recording.blocks(np.arange(len(schedule.points)), shape[-1]):
        fids = _averaged(recording, numbers[:, block])
        if not np.isfinite(fids).all():
            raise PcsbenchError(f"{file}: it holds NaN or infinite values; copy or convert it again")
        fids = remove_delay(fids, recording.delay)
        for dimension, mode in enumerate(modes):
            fids = mode.apply(fids, dimension, schedule.points[block, dimension])
        if not recording.transformed:
            fids = transform(fids, axis.size)
        traces = np.moveaxis(fids[..., part], -1, 0)
        here = slice(block[0], block[-1] + 1)
        samples[:, 0, here] = traces.real
        samples[:, 1, here] = traces.imag
    return samples


def _averaged(recording: Recording, numbers: Numbers) -> Fids:
    """The FIDs of some points, of shape (n, 2**d, length)."""
    taken = numbers != ABSENT
    if len(numbers) == 1 and taken.all():
        return recording.read(numbers.ravel()).reshape(*numbers.shape[1:], -1)
    fids = np.zeros((*numbers.shape[1:], recording.axes[0].size), np.complex128)
    for repeat, present in zip(numbers, taken, strict=True):
        fids[present] += recording.read(repeat[present])
    return fids / np.maximum(taken.sum(axis=0), 1)[..., None]
