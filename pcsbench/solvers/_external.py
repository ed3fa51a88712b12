"""Fill traces with the user's own program, through files. docs/reference/reconstruction.md has the contract."""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from annotated_types import Ge, Gt, Le
from pydantic import AfterValidator, BeforeValidator

from pcsbench import consoles
from pcsbench._arrays import Floats, Mask
from pcsbench._errors import PcsbenchError
from pcsbench._interrupts import check_wanted
from pcsbench._registry import SOLVERS
from pcsbench._traits import SolverTraits
from pcsbench.solvers._solver import Context

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_PLACEHOLDERS = ("in", "out", "schedule", "size", "points", "traces")
_MESSAGE_BYTES = 300
_TURN_SECONDS = 0.1
# It is told a process group, and kills that when the pipe from this process closes.
_GUARD = ["/bin/sh", "-c", 'read group && { read nothing; kill -s KILL -- "-$group" 2>/dev/null; }']


def _as_words(typed: Any) -> Any:
    """One line is split at its spaces. In a list, YAML has read 400 as a number and a bare {in} as a mapping."""
    words = [_as_word(word) for word in (typed if isinstance(typed, list | tuple) else [typed])]
    return shlex.split(words[0]) if len(words) == 1 and isinstance(words[0], str) else words


def _as_word(word: Any) -> Any:
    if isinstance(word, dict) and list(word.values()) == [None]:
        return f"{{{next(iter(word))}}}"
    return str(word) if isinstance(word, int | float) else word


def _checked(words: tuple[str, ...]) -> tuple[str, ...]:
    used = {name.lower() for word in words for name in _PLACEHOLDER.findall(word)}
    if unknown := sorted(used - set(_PLACEHOLDERS)):
        raise ValueError(f"{{{unknown[0]}}} is not among the placeholders {', '.join(_PLACEHOLDERS)}")
    if {"|", "<", ">"} & set(words):
        raise ValueError("no shell runs it, so put pipes and redirections in a script")
    if not used >= {"in", "out"}:
        raise ValueError("it needs {in} and {out}, where the program takes its two files")
    return words


Command = Annotated[tuple[str, ...], BeforeValidator(_as_words), AfterValidator(_checked)]
_Seconds = Annotated[float, Gt(0), Le(1e6)]
_Factor = Annotated[float, Ge(1e-20), Le(1e20)]


@SOLVERS.register("external", SolverTraits(runs_program=True, takes_context=True))
def external(
    data: Floats, mask: Mask, context: Context, *, command: Command, time_limit: _Seconds = 600.0, scale: _Factor = 1.0
) -> Floats:
    """Your own program, such as hmsIST or CAMERA, for one indirect dimension.

    `command` is a list of words, with {in}, {out} and {schedule} for the files, {size} for the length of the grid,
    and {points} and {traces} for the counts in {in}. `time_limit` is in seconds. The program gets the data times
    `scale`, and its result is divided by that: CAMERA's defaults suit a console's large numbers.
    """
    sweep_width = context.sweep_widths[0] if context.sweep_widths else 0.0
    return run_program(scale * data, mask, command, time_limit, sweep_width) / scale


def run_program(data: Floats, mask: Mask, command: Command, time_limit: float, sweep_width: float) -> Floats:
    """Programs divide by the sweep width, so data that has none gets 1 Hz for each point of the grid."""
    if mask.ndim != 2 or (mask[:, 0] != mask[:, 1]).any():
        raise PcsbenchError("the solver external takes one indirect dimension with full components; use ist or irls")
    if np.abs(data).max(initial=0) > np.finfo(np.float32).max:
        raise PcsbenchError("the data is too large for the single precision of an NMRPipe file; lower scale")
    schedule = np.flatnonzero(mask[:, 0])
    with tempfile.TemporaryDirectory(prefix="pcsbench-") as folder:
        source = Path(folder, "in.ft1")
        target = Path(folder, "out.ft1")
        listed = Path(folder, "nuslist")
        log = Path(folder, "log")
        consoles.write_traces(source, data[:, schedule], sweep_width or len(mask))
        listed.write_text("".join(f"{point}\n" for point in schedule))
        values = dict(zip(_PLACEHOLDERS, (source, target, listed, len(mask), len(schedule), len(data)), strict=True))
        words = [_PLACEHOLDER.sub(lambda found: str(values[found[1].lower()]), word) for word in command]
        problem = _run(words, time_limit, log) or _wrong_size(target, data)
        if not problem:
            filled = consoles.pipe_values(target).reshape(len(data), 2, -1).swapaxes(1, 2)
            if np.isfinite(filled).all():
                return filled.astype(np.float64)
            problem = "wrote NaN or infinite values"
        raise PcsbenchError(f"{command[0]} {problem}{_last_words(log)}")


def _run(words: list[str], time_limit: float, log: Path) -> str:
    """What went wrong, if anything."""
    check_wanted()
    with contextlib.ExitStack() as stack:
        try:
            program = stack.enter_context(_guarded([os.path.expanduser(words[0]), *words[1:]], log))
        except OSError as error:
            return f"did not start ({error.strerror}); give its full path, and make it executable"
        status = _wait(program, time_limit)
    if status is None:
        return f"did not finish in {time_limit:g} s; raise time_limit"
    if status < 0:
        return f"was ended by signal {-status}"
    return f"failed with exit status {status}" if status else ""


@contextlib.contextmanager
def _guarded(words: list[str], log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Start a program in a process group that ends with the block, or with this process, even if that is killed."""
    with (
        log.open("wb") as stream,
        subprocess.Popen(_GUARD, stdin=subprocess.PIPE, text=True, process_group=0) as guard,
    ):
        program = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream, process_group=0)
        try:
            print(program.pid, file=guard.stdin, flush=True)
            yield program
        finally:
            guard.kill()
            with contextlib.suppress(ProcessLookupError):
                os.killpg(program.pid, signal.SIGKILL)
            program.wait()


def _wait(program: subprocess.Popen[bytes], time_limit: float) -> int | None:
    """Its exit status, or None at the time limit."""
    deadline = time.monotonic() + time_limit
    while (left := deadline - time.monotonic()) > 0:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return program.wait(min(left, _TURN_SECONDS))
        check_wanted()
    return program.poll()


def _wrong_size(path: Path, data: Floats) -> str:
    if not path.is_file():
        return "wrote nothing to {out}"
    size = path.stat().st_size
    expected = consoles.HEADER_BYTES + 4 * data.size
    if size == expected:
        return ""
    return (
        f"wrote {size:,} bytes, not the {expected:,} of a header and {len(data)} rows of {data.shape[1]} complex points"
    )


def _last_words(log: Path) -> str:
    with log.open("rb") as stream:
        stream.seek(max(log.stat().st_size - _MESSAGE_BYTES, 0))
        text = " ".join(stream.read().decode(errors="replace").split())
    return f". It said: {text}" if text else ""
