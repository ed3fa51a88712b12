"""The `pcsbench` command: its subcommands, and how errors and interrupts end it."""

import gc
import io
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from pcsbench._errors import PcsbenchError
from pcsbench._version import __version__
from pcsbench.cli._commands import COMMANDS

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in COMMANDS:
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pcsbench {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How good is this NMR sampling schedule? Draw, score and compare nonuniform and partial-component ones."""


class _Interruption(KeyboardInterrupt):
    """Ctrl-C, or SIGTERM."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.exit_code = 128 + number


def main() -> None:
    """Exit with 1 if realizations failed, 2 for bad input, and 128 plus the number of a signal."""
    interruptions: list[_Interruption] = []

    def stop(number: int, _: object) -> NoReturn:
        interruptions.append(_Interruption(number))
        raise interruptions[-1]

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    _settle_streams()
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)  # Importing the libraries would set off hundreds of collections that free nothing.
    try:
        app(prog_name="pcsbench")
    except BaseException as error:
        if interruptions:  # Whatever else went wrong on the way out came from the interruption.
            notes = [note for each in interruptions for note in getattr(each, "__notes__", [])]
            _exit("; ".join(["stopped", *notes]), interruptions[0].exit_code)
        if isinstance(error, BrokenPipeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(141)
        if message := _explain(error):
            _exit(message, 2)
        raise
    finally:
        gc.set_threshold(*thresholds)
        gc.freeze()  # Collecting the imported libraries at exit takes up to a second, and frees nothing of use.


def _settle_streams() -> None:
    """Windows would write to a file or a pipe in its code page, and with CR LF, which a spectrometer may not read."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if stream.isatty():
            stream.reconfigure(errors="replace")
        else:
            stream.reconfigure(errors="replace", encoding="utf-8", newline="\n")


def _explain(error: BaseException) -> str | None:
    """The message for an error that the user can mend. Any other is a fault of ours, and keeps its traceback."""
    if isinstance(error, PcsbenchError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename or 'output'}: {error.strerror or error}; check the path and the free space"
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller grid or cube"
    if isinstance(error, Exception):
        from pcsbench._plugins import blame_plugin

        if message := blame_plugin(error):
            return f"{message}; mend the plugin"
    return None


def _exit(message: str, code: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(code)
