"""Users' own methods and metrics: how they are registered, and how their files are loaded."""

import importlib
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from pcsbench._errors import PcsbenchError
from pcsbench._registry import METHODS, METRICS, Function, is_built_in
from pcsbench._text import read_text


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
    if METHODS.canonical(name) in ("pcs", "fcpcs", "rpd"):
        raise PcsbenchError(f"the method {name!r} is built in; choose another name")
    return METHODS.register(name, deterministic=deterministic, partial=partial)


def register_metric(name: str, *, best: Literal["low", "high"] = "low") -> Callable[[Function], Function]:
    """Register a metric under `name`. Use it as a decorator.

    The function takes a read-only mask and keyword-only parameters, and returns a number.

    Parameters
    ----------
    best
        Whether a good schedule has a low or a high value.
    """
    return METRICS.register(name, best=best, takes_mask=True)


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
        exec(compile(read_text(path, max_bytes=10**7), str(path), "exec"), vars(module))
    except PcsbenchError:
        raise
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        where = f" at line {lines[-1]}" if lines else ""
        raise PcsbenchError(
            f"plugin {name} fails{where} ({type(error).__name__}: {error}); "
            "name a .py file or an installed module that imports cleanly"
        ) from error


def blame_plugin(error: Exception) -> str:
    """One line about an error that came out of a user's method or metric, or nothing for any other error."""
    entries = [entry for registry in (METHODS, METRICS) for entry in registry.all().values()]
    names = {
        getattr(entry.function, "__code__", None): entry.name for entry in entries if not is_built_in(entry.function)
    }
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_code in names:
            return f"{frame.f_code.co_filename}:{line}: {names[frame.f_code]} raised {error!r}; mend the plugin"
    return ""
