"""Check where the results go before any work is done, and write them whole or not at all."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from pcsbench._errors import PcsbenchError

_PICTURES = (".png", ".pdf", ".svg")


def check_targets(out: Path | None, plot: Path | None, *, force: bool) -> None:
    if plot and plot.suffix.lower() not in _PICTURES:
        raise PcsbenchError(f"{plot}: a plot is a {', '.join(_PICTURES)} file; change its suffix")
    if out and re.search(r"%\d*d", out.name):
        raise PcsbenchError(f"{out}: the result is one file, not a series of planes; name one, such as spectrum.ft3")
    if out and plot and out.resolve() == plot.resolve():
        raise PcsbenchError(f"{out}: it is named for both the spectrum and the plot; give two names")
    for path in filter(None, (out, plot)):
        if path.exists() and not path.is_file():
            raise PcsbenchError(f"{path}: it is a folder or a device; name a file")
        if path.exists() and not force:
            raise PcsbenchError(f"{path}: it exists; use --force to replace it")
        if not path.parent.is_dir():
            raise PcsbenchError(f"{path}: there is no folder {path.parent}; make it first")


def check_inputs_stay(out: Path | None, plot: Path | None, inputs: Sequence[Path]) -> None:
    for path in filter(None, (out, plot)):
        if path.exists() and any(map(path.samefile, filter(Path.exists, inputs))):
            raise PcsbenchError(
                f"{path}: it is measured data or its schedule, which is never replaced; choose another name"
            )


def check_suffix(out: Path, dimensions: int, *, time_domain: bool) -> None:
    """Any other suffix would mislead. This also keeps the result from taking the name of a console's file."""
    fitting = (".ft1", ".fid") if time_domain else (f".ft{dimensions}",)
    if out.suffix.lower() not in fitting:
        held = "the filled time domain" if time_domain else f"a {dimensions}D spectrum"
        meant_time = out.suffix.lower() in (".ft1", ".fid")
        other = ", or use --time-domain for the filled time domain" if meant_time else ""
        raise PcsbenchError(
            f"{out}: it would hold {held} in NMRPipe's format; name it {out.with_suffix(fitting[0]).name}{other}"
        )


def write_whole(path: Path, write: Callable[[Path], None]) -> None:
    partial = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        write(partial)
        partial.replace(path)
    except OSError as error:
        raise PcsbenchError(f"{path}: cannot write it ({error.strerror}); check the path and the free space") from None
    finally:
        partial.unlink(missing_ok=True)
