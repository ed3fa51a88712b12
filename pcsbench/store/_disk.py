"""Put whole cubes on disk so that a kill at any moment leaves a complete one, and keep to one writer."""

import asyncio
import contextlib
import errno
import shutil
import signal
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError
from pcsbench.store._access import copy_access, copy_inner_access, restrict_access
from pcsbench.store._chunks import chunk_shape
from pcsbench.store._layout import BOOKKEEPING
from pcsbench.store._lock import exclusive
from pcsbench.store._metadata import read_root
from pcsbench.store._path import StorePath

# Seconds between tries. On Windows a file or folder cannot be renamed or replaced while a reader has it open.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)


@contextlib.contextmanager
def locked(store: StorePath) -> Iterator[None]:
    """Hold the store's lock, and tidy up after a crash."""
    if Path.cwd().is_relative_to(store.folder):
        raise PcsbenchError(f"{store}: a store cannot hold the working folder; name a new one, such as cube.zarr")
    with contextlib.ExitStack() as stack:
        with writing(store):
            if store.holds_anything():
                read_root(store.folder, store)
            store.folder.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(exclusive(store))
            _finish_swap(store)
            for leftover in store.folder.rglob(f"*.{'[0-9a-f]' * 32}.partial"):  # zarr's unfinished writes
                leftover.unlink()
        yield


@contextlib.contextmanager
def writing(store: StorePath) -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM during a write, and explain one that fails.

    zarr writes in another thread. An interrupted write would go on there, and might land after a newer one.
    """
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for held in (signal.SIGINT, signal.SIGTERM):
            handlers[held] = signal.signal(held, lambda number, _: received.append(number))
    try:
        yield
    except OSError as error:
        remedy = "check the path and its rights"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "free some space, and run the same command to resume"
        raise PcsbenchError(f"{store}: cannot write ({error.strerror or error}); {remedy}") from None
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def _rename(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            source.rename(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.rename(target)


class PatientStore(LocalStore):
    """A zarr store that tries a refused write again, as `_rename` does."""

    async def set(self, key: str, value: Any) -> None:
        for pause in _PAUSES:
            try:
                return await super().set(key, value)
            except PermissionError:
                await asyncio.sleep(pause)
        return await super().set(key, value)


@contextlib.contextmanager
def replacing(store: StorePath, sources: Sequence[Path]) -> Iterator[StorePath]:
    """A folder beside the store for its next version, which is then swapped in. The only copy is never reshaped.

    The next version is as open to others as the store was. A new store is no more open than any of its `sources`.
    """
    new = store.sibling("new")
    try:
        with writing(store):
            new.mkdir()
            if store.folder.exists():
                copy_access(store.folder, new)
            else:
                restrict_access(sources, new)
        yield StorePath(new, store.typed)
        with writing(store):
            copy_inner_access(store.folder, new)
    except (Exception, KeyboardInterrupt):
        shutil.rmtree(new, ignore_errors=True)
        raise
    with writing(store):
        if store.holds_anything():
            _rename(store.folder, store.sibling("old"))
        elif store.folder.exists():
            store.folder.rmdir()
        _rename(new, store.folder)
        _finish_swap(store)


def _finish_swap(store: StorePath) -> None:
    new = store.sibling("new")
    old = store.sibling("old")
    shutil.rmtree(new, ignore_errors=True)
    if not old.exists():
        return
    if not store.folder.exists():
        _rename(old, store.folder)
        return
    for entry in old.iterdir():  # whatever the user kept in the store's folder
        if not (store.folder / entry.name).exists():
            _rename(entry, store.folder / entry.name)
    _rename(old, new)  # Half of a deleted store must not be taken for the last version.
    shutil.rmtree(new, ignore_errors=True)


class ArrayLayout(NamedTuple):
    dims: tuple[str, ...]
    shape: Shape
    dtype: np.dtype[Any]
    attrs: dict[str, Any]


def create_arrays(folder: Path, attrs: Mapping[str, Any], arrays: Mapping[str, ArrayLayout]) -> None:
    """Write the metadata of a cube."""
    group = zarr.create_group(PatientStore(folder), zarr_format=3, attributes=dict(attrs))
    for name, layout in arrays.items():
        dtype: Any = layout.dtype
        fill_value = BOOKKEEPING.get(name, 0)
        if layout.dtype.kind == "f":
            fill_value = np.nan
        elif layout.dtype.kind in "OUT":
            dtype = str
            fill_value = ""
        group.create_array(
            name,
            shape=layout.shape,
            dtype=dtype,
            chunks=chunk_shape(layout.shape),
            fill_value=fill_value,
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            dimension_names=layout.dims,
            attributes=layout.attrs,
        )
    with warnings.catch_warnings():
        # zarr warns that this is not yet in its specification, and xarray warns when it is absent.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
