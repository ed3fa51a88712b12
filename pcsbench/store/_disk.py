"""Put whole cubes on disk so that a kill at any moment leaves a complete one, and keep to one writer."""

import contextlib
import errno
import shutil
import signal
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path

import filelock
import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from pcsbench._errors import PcsbenchError
from pcsbench.store._layout import BOOKKEEPING
from pcsbench.store._reader import check_format, sibling

_CHUNK_VALUES = 2**15


def holds_anything(store: Path) -> bool:
    return store.exists() and (not store.is_dir() or any(store.iterdir()))


@contextlib.contextmanager
def locked(store: Path, shown: object) -> Iterator[None]:
    """Hold the store's lock, and tidy up after a crash. The system frees the lock of a process that dies."""
    if Path.cwd().is_relative_to(store):
        raise PcsbenchError(f"{shown}: a store cannot hold the working folder; name a new one, such as cube.zarr")
    lock = filelock.FileLock(sibling(store, "lock"), timeout=0)
    with writing(shown):
        if holds_anything(store):
            check_format(store, shown)
        store.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise PcsbenchError(f"{shown}: another run is writing to it; wait for that, or use another store") from None
    try:
        with writing(shown):
            _finish_swap(store)
            for leftover in store.rglob(f"*.{'[0-9a-f]' * 32}.partial"):  # zarr's unfinished writes
                leftover.unlink()
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def writing(shown: object) -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM during a write, and explain one that fails.

    zarr writes in another thread. An interrupted write would go on there, and might land after a newer one.
    """
    received: list[int] = []
    held = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda number, _: received.append(number)) for number in held}
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "free some space, and run the same command to resume" if full else "check the path and its rights"
        raise PcsbenchError(f"{shown}: cannot write ({error.strerror or error}); {remedy}") from None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def replace_store(store: Path, cube: xr.Dataset) -> None:
    """Write the cube beside the store, then swap the two. The only copy is never reshaped."""
    new = sibling(store, "new")
    try:
        _write(new, cube)
    except OSError:
        shutil.rmtree(new, ignore_errors=True)
        raise
    if holds_anything(store):
        store.rename(sibling(store, "old"))
    elif store.exists():
        store.rmdir()
    new.rename(store)
    _finish_swap(store)


def _finish_swap(store: Path) -> None:
    new, old = sibling(store, "new"), sibling(store, "old")
    shutil.rmtree(new, ignore_errors=True)
    if not old.exists():
        return
    if not store.exists():
        old.rename(store)
        return
    for entry in old.iterdir():  # whatever the user kept in the store's folder
        if not (store / entry.name).exists():
            entry.rename(store / entry.name)
    old.rename(new)  # Half of a deleted store must not be taken for the last version.
    shutil.rmtree(new, ignore_errors=True)


def _chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Whole trailing axes, up to a size that is cheap to rewrite. A small cube is one chunk a variable."""
    chunks, room = [], _CHUNK_VALUES
    for length in reversed(shape):
        chunks.append(min(length, room))
        room //= chunks[-1]
    return tuple(reversed(chunks))


def _write(path: Path, cube: xr.Dataset) -> None:
    group = zarr.create_group(path, zarr_format=3, attributes=dict(cube.attrs))
    for name, variable in cube.variables.items():
        text = variable.dtype.kind in "OUT"
        array = group.create_array(
            str(name),
            shape=variable.shape,
            dtype=str if text else variable.dtype,
            chunks=_chunk_shape(variable.shape),
            fill_value=np.nan if variable.dtype.kind == "f" else BOOKKEEPING.get(str(name), "" if text else 0),
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            dimension_names=[str(dim) for dim in variable.dims],
            attributes=dict(variable.attrs),
            config={"write_empty_chunks": True},
        )
        array[...] = np.asarray(variable.values)
    with warnings.catch_warnings():
        # zarr warns that this is not yet in its specification, and xarray warns when it is absent.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(path)
