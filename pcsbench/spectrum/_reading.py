"""Read spectrometer data, as hypercomplex traces along the indirect dimensions."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from pcsbench._arrays import Floats
from pcsbench._errors import PcsbenchError
from pcsbench._values import parse_whole
from pcsbench.acquisition import read_bruker
from pcsbench.consoles import (
    ABSENT,
    Axis,
    Fids,
    Numbers,
    Quadrature,
    Recording,
    choose_modes,
    find_points,
    open_recording,
)
from pcsbench.schedules import Schedule
from pcsbench.spectrum._data import Data
from pcsbench.spectrum._direct import Region, direct_axis, remove_delay, select, transform
from pcsbench.spectrum._solvent import leave_out_solvent

_MAX_BYTES = 2**32  # of the samples
_AT_THE_EDGES = -0.25  # the correlation of neighbouring increments below which a spectrum looks shifted by half


def read_data(
    path: str | os.PathLike[str],
    *,
    region: Region | None = None,
    keep_solvent: bool = False,
    quadrature: str | Sequence[str] | None = None,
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
        By default a solvent line at the carrier is left out, with a note. Its tails are also taken from a region
        that does not hold it.
    quadrature
        For each indirect dimension "auto", "states", "states-tppi" or "echo-antiecho", in place of what the
        header says. A mode followed by "-reversed" mirrors the axis.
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
    data, mirrored = read_as_stored(Path(path), region, keep_solvent, quadrature, nuslist, grid, base, zero_fill, dtype)
    for dimension in np.flatnonzero(mirrored):
        data.samples[..., np.arange(data.samples.shape[-1]) >> dimension & 1 == 1] *= -1
    return data


def read_as_stored(
    path: Path,
    region: Region | None,
    keep_solvent: bool,
    quadrature: str | Sequence[str] | None,
    nuslist: str | os.PathLike[str] | None,
    grid: object = None,
    base: int | None = None,
    zero_fill: int = 1,
    dtype: DTypeLike = np.float64,
    *,
    cut_first: bool = False,
) -> tuple[Data, list[bool]]:
    """As `read_data`, but each indirect axis keeps its stored direction. The list says which are mirrored.

    With `cut_first`, the solvent is sought only inside the region.
    """
    try:
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise PcsbenchError(f"dtype {np.dtype(dtype)} is not allowed; give float32 or float64")
        recording = open_recording(path.expanduser())
        zero_fill = 1 if recording.transformed else parse_whole("zero_fill", zero_fill, 1, 8)
        try:
            modes = choose_modes(recording.modes, quadrature)
            whole = direct_axis(recording, zero_fill)
            part = select(whole, region)
            most_traces = _MAX_BYTES // (2 * recording.count * np.dtype(dtype).itemsize)
            if part.stop - part.start > most_traces:
                raise PcsbenchError(
                    f"it would take more than the limit of {_MAX_BYTES:,} bytes; give a narrower region"
                )
        except PcsbenchError as error:
            raise PcsbenchError(f"{path}: {error}") from None
        schedule, numbers = find_points(recording, os.fspath(nuslist or ""), grid, base)
        wide = part if keep_solvent or cut_first else slice(0, whole.size)
        if wide.stop - wide.start > most_traces:
            recording.notes.append("the whole width is too large to hold, so a solvent is sought only in the region")
            wide = part
        samples = _samples(recording, modes, schedule, numbers, whole, wide, np.dtype(dtype))
    except OSError as error:
        raise PcsbenchError(f"{error.filename or path}: cannot read it ({error.strerror}); check the path") from None
    indirect = [axis.resized(n) for axis, n in zip(recording.axes[1:], schedule.grid, strict=True)]

    def as_data(values: Floats, traces: slice) -> Data:
        axes, shares = (whole.cut(traces), *indirect), (traces.start / whole.size, traces.stop / whole.size)
        return Data(
            values,
            schedule,
            axes,
            (),
            shares,
            zero_fill,
            tuple(recording.files),
            recording.nuslist,
            recording.console_slope,
        )

    kept = slice(part.start - wide.start, part.stop - wide.start)
    if not keep_solvent:
        recording.notes += leave_out_solvent(as_data(samples, wide), kept)
    data = as_data(samples if wide == part else samples[kept].copy(), part)
    _check_alternation(data, recording, modes)
    return replace(data, notes=tuple(recording.notes)), [mode.reversed for mode in modes]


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
        traces = np.moveaxis((fids if recording.transformed else transform(fids, axis.size))[..., part], -1, 0)
        here = slice(block[0], block[-1] + 1)
        samples[:, 0, here], samples[:, 1, here] = traces.real, traces.imag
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


def _check_alternation(data: Data, recording: Recording, modes: list[Quadrature]) -> None:
    """Look for States-TPPI that a conversion did not record. It puts the peaks at the edges of the axis.

    That alone could be true, so it is undone only if Bruker's own parameters lie beside the data and agree.
    """
    points = data.schedule.points
    place = np.full(data.grid, ABSENT)
    place[tuple(points.T)] = np.arange(len(points))
    for dimension, mode in enumerate(modes):
        if not recording.converted or mode.alternating or not mode.typed.startswith("auto"):
            continue
        along = np.moveaxis(place, dimension, 0)
        pairs = np.stack([along[:-1].ravel(), along[1:].ravel()])
        first, second = pairs[:, (pairs != ABSENT).all(axis=0)]
        product = sum(np.vdot(trace[:, first].astype(float), trace[:, second]) for trace in data.samples)
        power = sum(np.square(trace[:, first], dtype=float).sum() for trace in data.samples)
        name = f"t{dimension + 1} ({data.axes[dimension + 1].nucleus})"
        if product < 0 and (source := _states_tppi_beside(recording, data.axes[dimension + 1])):
            data.samples[...] *= (1 - 2 * (points[:, dimension] % 2))[:, None]
            recording.notes.append(f"{name} is taken as States-TPPI, as {source} says, although the header does not")
        elif product < _AT_THE_EDGES * power:
            entries = [each.typed for each in modes]
            entries[dimension] = "states-tppi-reversed" if mode.reversed else "states-tppi"
            typed = ",".join(entries)
            recording.notes.append(f"the peaks of {name} lie at its edges; if that is wrong, give quadrature {typed}")


def _states_tppi_beside(recording: Recording, axis: Axis) -> str:
    for file in (folder / name for folder in recording.folders for name in ("acqu2s", "acqu3s")):
        with contextlib.suppress(PcsbenchError):
            values = read_bruker(file)
            same = np.allclose([values.number("SW_h"), values.number("SFO1")], [axis.sweep_width, axis.frequency], 1e-3)
            if same and values.whole("FnMODE") == 5:
                return file.name
    return ""
