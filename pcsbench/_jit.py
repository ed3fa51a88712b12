"""Compile with numba, keep the result on disk, and say so when that takes a while."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event


class _Announcer(event.Listener):
    """Logs one line when numba first compiles a kernel of ours, rather than loading it from the cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("pcsbench."):
            self.announced = True
            logging.getLogger("pcsbench").warning("Compiling numerical kernels, once; this takes seconds.")

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _Announcer())


def helper(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """For a function that only kernels call. It is cached as part of them, and needs no entry from Python."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **options}
    return numba.njit(**options)


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with a disk cache wherever one can be written.

    numba notices a change only in the file of the function itself, so a kernel and all that it calls
    must stay in one file.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no writable cache folder
            return numba.njit(**options)(function)

    return compile_lazily
