"""The `pcsbench` command: its subcommands, and how errors and interrupts end it."""

import gc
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


def main() -> None:
    """Exit with 1 if realizations failed, 2 for bad input, and 128 plus the number of a signal."""
    received: list[int] = []

    def stop(number: int, _: object) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    for stream in (sys.stdout, sys.stderr):
        # Windows would write to a file or a pipe in its code page, and with CR LF, which a spectrometer may not read.
        redirected = {} if stream is None or stream.isatty() else {"encoding": "utf-8", "newline": "\n"}
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace", **redirected)
    try:
        app(prog_name="pcsbench")
    except BaseException as error:
        if received:  # Whatever else went wrong on the way out came from the interruption.
            _exit(
                "stopped; a sweep's finished work is in its store, and the same command resumes it", 128 + received[0]
            )
        if isinstance(error, BrokenPipeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(141)
        if isinstance(error, PcsbenchError):
            _exit(str(error), 2)
        if isinstance(error, OSError):
            _exit(f"{error.filename or 'output'}: {error.strerror or error}; check the path and the free space", 2)
        if isinstance(error, MemoryError):
            _exit("out of memory; use a smaller grid or cube", 2)
        if isinstance(error, Exception):
            from pcsbench._plugins import blame_plugin

            if message := blame_plugin(error):
                _exit(f"{message}; mend the plugin", 2)
        raise
    finally:
        gc.freeze()  # Collecting the imported libraries at exit takes up to a second, and frees nothing of use.


def _exit(message: str, code: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(code)
