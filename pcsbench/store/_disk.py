"""Put whole cubes on disk so that a kill at any moment leaves a complete one, and keep to one writer."""

import asyncio
import contextlib
import errno
import shutil
import signal
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError
from pcsbench.store._chunks import chunk_shape
from pcsbench.store._layout import BOOKKEEPING
from pcsbench.store._lock import exclusive
from pcsbench.store._open_store import check_format, sibling

# Seconds between tries. On Windows a file or folder cannot be renamed or replaced while a reader has it open.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)


def holds_anything(store: Path) -> bool:
    return store.exists() and (not store.is_dir() or any(store.iterdir()))


@contextlib.contextmanager
def locked(store: Path, shown: object) -> Iterator[None]:
    """Hold the store's lock, and tidy up after a crash."""
    if Path.cwd().is_relative_to(store):
        raise PcsbenchError(f"{shown}: a store cannot hold the working folder; name a new one, such as cube.zarr")
    with contextlib.ExitStack() as stack:
        with writing(shown):
            if holds_anything(store):
                check_format(store, shown)
            store.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(exclusive(sibling(store, "lock"), sibling(store, "owner"), shown))
            _finish_swap(store)
            for leftover in store.rglob(f"*.{'[0-9a-f]' * 32}.partial"):  # zarr's unfinished writes
                leftover.unlink()
        yield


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
def replacing(store: Path, shown: object) -> Iterator[Path]:
    """A folder beside the store for its next version, which is then swapped in. The only copy is never reshaped."""
    new = sibling(store, "new")
    try:
        yield new
    except (Exception, KeyboardInterrupt):
        shutil.rmtree(new, ignore_errors=True)
        raise
    with writing(shown):
        if holds_anything(store):
            _rename(store, sibling(store, "old"))
        elif store.exists():
            store.rmdir()
        _rename(new, store)
        _finish_swap(store)


def _finish_swap(store: Path) -> None:
    new, old = sibling(store, "new"), sibling(store, "old")
    shutil.rmtree(new, ignore_errors=True)
    if not old.exists():
        return
    if not store.exists():
        _rename(old, store)
        return
    for entry in old.iterdir():  # whatever the user kept in the store's folder
        if not (store / entry.name).exists():
            _rename(entry, store / entry.name)
    _rename(old, new)  # Half of a deleted store must not be taken for the last version.
    shutil.rmtree(new, ignore_errors=True)


def create_arrays(
    path: Path, attrs: Mapping[str, Any], variables: Mapping[str, tuple[tuple[str, ...], Shape, Any, dict[str, Any]]]
) -> None:
    """The metadata of a cube, from the dimensions, shape, type and attributes of each variable."""
    group = zarr.create_group(PatientStore(path), zarr_format=3, attributes=dict(attrs))
    for name, (dims, shape, dtype, own) in variables.items():
        text = dtype.kind in "OUT"
        group.create_array(
            name,
            shape=shape,
            dtype=str if text else dtype,
            chunks=chunk_shape(shape),
            fill_value=np.nan if dtype.kind == "f" else BOOKKEEPING.get(name, "" if text else 0),
            compressors=[ZstdCodec(level=1), Crc32cCodec()],
            dimension_names=dims,
            attributes=own,
        )
    with warnings.catch_warnings():
        # zarr warns that this is not yet in its specification, and xarray warns when it is absent.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(group.store)
