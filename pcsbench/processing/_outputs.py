"""Check where the results go before any work is done, and write them whole or not at all."""

import itertools
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from pcsbench._errors import PcsbenchError
from pcsbench.consoles import Axis, write_pipe, write_ucsf

File = str | os.PathLike[str]

_UCSF = ".ucsf"
_TIME_DOMAIN = (".ft1", ".fid")
_SUFFIXES = {"plot": (".png", ".pdf", ".svg"), "peak list": (".csv", ".list")}


def check_targets(targets: Mapping[str, File | None], *, force: bool) -> dict[str, Path]:
    """The files that are named, by what each is to hold."""
    paths = {content: Path(file).expanduser() for content, file in targets.items() if file is not None}
    for (first, path), (second, other) in itertools.combinations(paths.items(), 2):
        if path.resolve() == other.resolve():
            raise PcsbenchError(f"{path}: it is named for both the {first} and the {second}; give two names")
    for content, path in paths.items():
        if content in _SUFFIXES and path.suffix.lower() not in _SUFFIXES[content]:
            raise PcsbenchError(f"{path}: a {content} is a {' or '.join(_SUFFIXES[content])} file; change its suffix")
        if content not in _SUFFIXES and re.search(r"%\d*d", path.name):
            raise PcsbenchError(
                f"{path}: the result is one file, not a series of planes; name one, such as spectrum.ft3"
            )
        if path.exists() and not path.is_file():
            raise PcsbenchError(f"{path}: it is a folder or a device; name a file")
        if path.exists() and not force:
            raise PcsbenchError(f"{path}: it exists; use --force to replace it")
        if not path.parent.is_dir():
            raise PcsbenchError(f"{path}: there is no folder {path.parent}; make it first")
    return paths


def check_inputs_stay(targets: Mapping[str, Path], inputs: Sequence[Path]) -> None:
    for path in targets.values():
        if path.exists() and any(map(path.samefile, filter(Path.exists, inputs))):
            raise PcsbenchError(
                f"{path}: it is measured data or its schedule, which is never replaced; choose another name"
            )


def check_suffix(path: Path, dimensions: int, *, time_domain: bool) -> None:
    """Any other suffix would mislead. This also keeps the result from taking the name of a console's file."""
    suffix = path.suffix.lower()
    if time_domain:
        if suffix not in _TIME_DOMAIN:
            raise PcsbenchError(
                f"{path}: it would hold the filled time domain in NMRPipe's format; name it {path.stem}.ft1"
            )
    elif suffix not in (f".ft{dimensions}", _UCSF):
        remedy = f"name it {path.stem}.ft{dimensions} for NMRPipe's format, or {path.stem}{_UCSF} for Sparky's"
        if suffix in _TIME_DOMAIN:
            remedy += ", or use --time-domain for the filled time domain"
        raise PcsbenchError(f"{path}: it would hold a {dimensions}D spectrum; {remedy}")


def write_values(path: Path, values: np.ndarray, axes: Sequence[Axis]) -> None:
    """In the format that the suffix names."""
    write = write_ucsf if path.suffix.lower() == _UCSF else write_pipe
    write_whole(path, lambda partial: write(partial, values, axes))


def write_whole(path: Path, write: Callable[[Path], None]) -> None:
    partial = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        write(partial)
        partial.replace(path)
    except OSError as error:
        raise PcsbenchError(f"{path}: cannot write it ({error.strerror}); check the path and the free space") from None
    finally:
        partial.unlink(missing_ok=True)
