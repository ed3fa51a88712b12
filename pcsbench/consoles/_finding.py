"""Tell from a path which data is meant, and in what format."""

import re
from pathlib import Path

from pcsbench._errors import PcsbenchError
from pcsbench.consoles._bruker import open_bruker
from pcsbench.consoles._pipe import byte_order, open_pipe
from pcsbench.consoles._recording import Recording
from pcsbench.consoles._varian import open_varian

_WANTED = "name an NMRPipe file, a Bruker folder with acqus and ser, or a Varian folder with procpar and fid"
_CONVERT = "which is not read; convert the time-domain data to NMRPipe's format"
_ARCHIVE = "an archive; unpack it first"
_FOREIGN = {
    b"JEOL.NMR": f"in JEOL's format, {_CONVERT}",
    b"RMN.LOEJ": f"in JEOL's format, {_CONVERT}",
    b"##TITLE": f"JCAMP-DX text, {_CONVERT}",
    b"TNT1": f"in Tecmag's format, {_CONVERT}",
    b"UCSF NMR": f"a Sparky spectrum, {_CONVERT}",
    b"PK\x03\x04": _ARCHIVE,
    b"\x1f\x8b": _ARCHIVE,
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with `git lfs pull`",
}
_CONSOLE_FILES = ("ser", "fid", "acqus", "acqu2s", "acqu3s", "procpar", "nuslist", "sampling.sch")
_PLANE_FOLDERS = ("fid", "ft", "data")
_MAX_LOOKED_AT = 5000


def open_recording(path: Path) -> Recording:
    if not path.exists() and re.search(r"%\d*d", path.name):
        path = path.with_name(re.sub(r"%\d*d", lambda match: match[0] % 1, path.name))
    if not path.exists():
        raise PcsbenchError(f"{path}: no such file or folder; check the path")
    if not path.is_dir():
        if path.is_file() and byte_order(path):
            return open_pipe(path)
        if path.name not in _CONSOLE_FILES:
            raise _foreign(path) or PcsbenchError(f"{path}: not NMRPipe data; {_WANTED}")
        path = path.parent
    ser = path / "ser"
    fid = path / "fid"
    if ser.is_file() and (path / "acqus").is_file():
        return open_bruker(ser)
    if fid.is_file() and (path / "procpar").is_file():
        return open_varian(fid)
    return _only_pipe_set(path)


def _only_pipe_set(folder: Path) -> Recording:
    places = [folder, *(folder / name for name in _PLANE_FOLDERS if (folder / name).is_dir())]
    files = [file for place in places for file in sorted(place.iterdir())[:_MAX_LOOKED_AT] if file.is_file()]
    pipes = list(filter(byte_order, files))
    for suffix in (".fid", ".ft1", ""):  # The least processed is meant.
        if chosen := [file for file in pipes if file.name.endswith(suffix)]:
            recording = open_pipe(chosen[0])
            if others := [file for file in chosen if file not in recording.files]:
                names = " and ".join(str(file.relative_to(folder)) for file in (chosen[0], others[0]))
                raise PcsbenchError(f"{folder}: it holds several NMRPipe sets, such as {names}; name one")
            return recording
    raise _why_no_data(folder, files)


def _why_no_data(folder: Path, files: list[Path]) -> PcsbenchError:
    names = {file.name for file in files}
    if {"fid", "acqus"} <= names and "acqu2s" not in names:
        return PcsbenchError(f"{folder}: it is a 1D Bruker experiment; only 2D and 3D data is read")
    for present, needed in (("ser", "acqus"), ("acqus", "ser"), ("fid", "procpar"), ("procpar", "fid")):
        if present in names:
            return PcsbenchError(f"{folder}: it has {present} but no {needed}; copy the whole folder of the experiment")
    if inner := sorted(file.parent for name in ("ser", "procpar") for file in folder.glob(f"*/{name}")):
        return PcsbenchError(f"{folder}: no data here, but in folders inside it; name one, such as {inner[0]}")
    return next(filter(None, map(_foreign, files)), PcsbenchError(f"{folder}: no data here; {_WANTED}"))


def _foreign(file: Path) -> PcsbenchError | None:
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        start = stream.read(32)
    return next(
        (PcsbenchError(f"{file}: it is {what}") for mark, what in _FOREIGN.items() if start.startswith(mark)), None
    )
