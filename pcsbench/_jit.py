"""Compile with numba, keep the result on disk, and say so when that takes a while."""

import contextlib
import hashlib
import logging
import os
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event, serialize

_SEAL_BYTES = hashlib.sha256().digest_size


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


class _SealedFiles:
    """The compiled forms of one kernel, each in a file that starts with a digest of its contents and of their origin.

    numba's own files are an index and the data that it names, written in that order. If the second write fails, the
    new index names the machine code of the old source. Here a file that is stale or damaged is simply not a match.
    """

    def __init__(self, stem: Path, origin: str) -> None:
        self._stem = stem
        self._origin = origin.encode()

    def load(self, key: Any) -> Any:
        try:
            held = self._path(key).read_bytes()
        except OSError:
            return None
        contents = held[_SEAL_BYTES:]
        if held[:_SEAL_BYTES] != self._seal(contents):
            return None
        stored_key, compiled = pickle.loads(contents)
        return compiled if stored_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        contents = serialize.dumps((key, compiled))
        unfinished = Path(f"{self._stem}.{uuid.uuid4().hex[:16]}.partial")
        try:
            unfinished.write_bytes(self._seal(contents) + contents)
            os.replace(unfinished, self._path(key))
        finally:
            unfinished.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._stem.parent.glob(f"{self._stem.name}.*.kernel"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        """The key holds the types of the arguments and the model of the processor."""
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.kernel")

    def _seal(self, contents: bytes) -> bytes:
        return hashlib.sha256(self._origin + contents).digest()


class _Cache(caching.FunctionCache):
    """numba's cache, in its usual folder, but with sealed files."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()
        # A set, such as that of the fastmath flags, has another order in each process.
        settled = {name: sorted(value) if isinstance(value, set) else value for name, value in options.items()}
        origin = f"{numba.__version__} {source} {settled}"
        self._cache_file: Any = _SealedFiles(Path(self.cache_path, self._impl.filename_base), origin)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # On a full disk the kernel still runs, and is compiled again next time.
            super().save_overload(sig, data)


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
        kernel: Any = numba.njit(**options)(function)
        with contextlib.suppress(RuntimeError, OSError):  # no writable cache folder, or no source file
            kernel._cache = _Cache(function, options)
        return kernel

    return compile_lazily
