"""Users' own methods, metrics, solvers and signals: how they are registered, and how their files are loaded."""

import importlib
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from pcsbench._errors import PcsbenchError
from pcsbench._registry import METHODS, METRICS, SIGNALS, SOLVERS, Function
from pcsbench._text import read_text
from pcsbench._traits import MethodTraits, MetricTraits, SignalTraits, SolverTraits, Stage

_FILE_TEXTS: dict[str, str] = {}  # of plug-in files, as they were when they ran


def register_method(name: str, *, deterministic: bool = False, partial: bool = False) -> Callable[[Function], Function]:
    """Register a sampling method under `name`. Use it as a decorator.

    The function takes a `Request` and keyword-only parameters. It returns booleans of shape
    `request.grid` with exactly `request.count` set, and draws random numbers only from `request.rng`.
    It then combines with partial components as `name+pcs`, `name+fcpcs` and `name+rpd`.

    Parameters
    ----------
    deterministic
        The function draws no random numbers, so a sweep computes it once.
    partial
        The function chooses the reads too: it returns the shape `(*request.grid, request.reads)`.
    """
    return METHODS.plug_in(name, ["request"], MethodTraits(deterministic=deterministic, partial=partial))


def register_metric(
    name: str, *, best: Literal["low", "high"] = "low", signal: bool = False
) -> Callable[[Function], Function]:
    """Register a metric under `name`. Use it as a decorator.

    The function takes a read-only mask and keyword-only parameters, and returns a number.

    Parameters
    ----------
    best
        Whether a good schedule has a low or a high value.
    signal
        The function takes the true and the reconstructed time data instead of the mask. Both are read-only,
        and have the shape (traces, T1, …, Td, 2**d).
    """
    if signal:
        return METRICS.plug_in(
            name, ["true", "reconstructed"], MetricTraits(best=best, depends_on=Stage.SOLVER, takes="data")
        )
    return METRICS.plug_in(name, ["mask"], MetricTraits(best=best, takes="mask"))


def register_solver(name: str, *, context: bool = False, neighbours: bool = False) -> Callable[[Function], Function]:
    """Register a solver under `name`. Use it as a decorator.

    The function takes `data`, `mask` and keyword-only parameters, and returns the filled time data in the
    shape of `data`. That is (traces, T1, …, Td, 2**d), with zeros wherever the mask does not sample. The
    mask is read-only, and has the shape of one trace. It may return a `Filled` instead, to say what it knows of
    its own error.

    Parameters
    ----------
    context
        The function takes a `Context` after the mask, with what is known of the phases.
    neighbours
        The function gets all the traces of a spectrum at once and in their order, the empty ones too. Otherwise it
        gets any batch of those that hold something.
    """
    arguments = ["data", "mask"]
    if context:
        arguments.append("context")
    traits = SolverTraits(takes_context=context, uses_phases=context, neighbours=neighbours)
    return SOLVERS.plug_in(name, arguments, traits)


def register_signal(name: str, *, redraw: bool = False) -> Callable[[Function], Function]:
    """Register a signal under `name`. Use it as a decorator.

    The function takes the shape of the indirect `grid`, a random generator `rng` and keyword-only
    parameters. It returns fully sampled time data of shape (traces, *grid, 2**d), or one trace of it.

    Parameters
    ----------
    redraw
        Whether each realization gets a signal of its own, unless the spec says otherwise.
    """
    return SIGNALS.plug_in(name, ["grid", "rng"], SignalTraits(redraw=redraw))


def load_plugin(name: str, folder: Path) -> None:
    """Import a module, or run a .py file in `folder`. A file's functions travel to the workers by value."""
    path = folder / Path(name).expanduser()
    try:
        if not name.lower().endswith(".py"):
            importlib.import_module(name)
            return
        import cloudpickle

        module = types.ModuleType(f"_pcsbench_plugin_{path.stem}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        cloudpickle.register_pickle_by_value(module)
        text = read_text(path, max_bytes=10**7)
        _FILE_TEXTS[str(path)] = text
        exec(compile(text, str(path), "exec"), vars(module))
    except PcsbenchError:
        raise
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        where = f" at line {lines[-1]}" if lines else ""
        raise PcsbenchError(
            f"plugin {name} fails{where} ({type(error).__name__}: {error}); "
            "name a .py file or an installed module that imports cleanly"
        ) from error


def file_text(file: str) -> str:
    """The text with which `load_plugin` last ran a file, or nothing for any other."""
    return _FILE_TEXTS.get(file, "")


def blame_plugin(error: BaseException) -> str:
    """One line about an error that came out of a plug-in registered in this process, or else nothing."""
    entries = [entry for registry in (METHODS, METRICS, SIGNALS, SOLVERS) for entry in registry.plug_ins()]
    return next(filter(None, (entry.blame(error) for entry in entries)), "")
