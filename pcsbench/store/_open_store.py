"""The arrays of a store on disk. Every chunk that is read is checked, and one that is not whole is named."""

import contextlib
import errno
import itertools
import json
import os
import stat
from collections.abc import Hashable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.storage import LocalStore

from pcsbench._errors import PcsbenchError
from pcsbench.store._chunks import Index, Region, chunk_region, region_shape
from pcsbench.store._layout import BOOKKEEPING, Status, blank
from pcsbench.store._metadata import read_arrays, read_root
from pcsbench.store._path import PathLike, StorePath

Key = tuple[slice | NDArray[np.intp], ...]  # for each axis apart
_BY_XARRAY = ("_FillValue", "dtype")  # attributes that only a copy by xarray has
_FLAGS_READ: ContextVar[dict[Hashable, NDArray[np.uint64]]] = ContextVar("flags_read")


class LostChunkError(PcsbenchError):
    """A chunk is missing or damaged, so that a repair would help."""


class ReplacedError(PcsbenchError):
    """The store was swapped for another while it was open."""


@contextlib.contextmanager
def reading_flags_once() -> Iterator[None]:
    """In this block, all the metrics of a region share one reading of its `computed`."""
    token = _FLAGS_READ.set({})
    try:
        yield
    finally:
        _FLAGS_READ.reset(token)


def change_stamp(path: PathLike) -> Hashable:
    """A value that differs after a run has written to a store or replaced it. No chunk is read for it."""
    folder = StorePath.of(path).folder
    files = [folder / "zarr.json"]
    for name in ("computed", "failed", "status"):
        for parent, _, names in os.walk(folder / name):
            files += [Path(parent, each) for each in names]
    return hash(frozenset(map(_file_identity, files)))


def _file_identity(path: Path) -> Hashable:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns, found.st_size


def _store_identity(folder: Path) -> Hashable:
    """The metadata of `status`, which is written once for each version of a store.

    An inode alone would not do, since a file system may give it to the version after next. Nor would a time, where
    the file system keeps only seconds.
    """
    metadata = folder / "status" / "zarr.json"
    try:
        return _file_identity(metadata), metadata.read_bytes()
    except OSError:
        return folder.exists() or None


class OpenStore:
    """Opening a store reads only its metadata. `name` stands for it in messages."""

    def __init__(self, store: StorePath) -> None:
        self.name = str(store)
        self.path = store.folder
        if not store.folder.exists() and store.sibling("old").exists():  # A larger version is being swapped in.
            self.path = store.sibling("old")
        self._identity = _store_identity(self.path)
        try:
            self._open()
        except PcsbenchError:
            self._check_identity()
            if self._identity is None and store.exists():
                raise self._replaced() from None
            raise
        self._check_identity()

    def _open(self) -> None:
        root = read_root(self.path, self.name)
        try:
            self.attrs: dict[str, Any] = root["attributes"]
            self.spec = json.loads(self.attrs["spec"])
            self.metrics = [metric["label"] for metric in self.spec["metrics"]]
            self.dims = tuple(read_arrays(self.path, root, ["status"], self.name)["status"]["dimension_names"])
            self._metadata = read_arrays(self.path, root, (*self.metrics, *BOOKKEEPING, *self.dims), self.name)
            self.arrays = self.arrays_in(LocalStore(self.path, read_only=True))
        except PcsbenchError:
            raise
        except Exception as error:
            raise PcsbenchError(f"{self.name}: its zarr.json is damaged ({error!r}); restore it from a copy") from None
        self.shape = self.arrays["status"].shape
        self.chunks = self.arrays["status"].chunks
        self.is_xarray_copy = any(key in array.attrs for array in self.arrays.values() for key in _BY_XARRAY)

    def arrays_in(self, backend: LocalStore) -> dict[str, Any]:
        """The zarr arrays, made from the checked metadata alone."""
        return {
            name: zarr.Array.from_dict(zarr.storage.StorePath(backend, name), metadata)
            for name, metadata in self._metadata.items()
        }

    def dims_of(self, name: str) -> tuple[str, ...]:
        return tuple(self.arrays[name].metadata.dimension_names)

    def attrs_of(self, name: str) -> dict[str, Any]:
        return {key: value for key, value in self.arrays[name].attrs.items() if key not in _BY_XARRAY}

    def dtype_of(self, name: str) -> np.dtype[Any]:
        if name == "deterministic":  # xarray's copy holds it as bytes.
            return np.dtype(bool)
        if self.arrays[name].dtype.kind in "OTU":
            return np.dtype(object)
        return np.dtype(self.arrays[name].dtype)

    def read(self, name: str, key: Key | None = None) -> NDArray[Any]:
        """A metric is NaN wherever its flag in `computed` is not set, which is read first."""
        key = key or tuple(slice(0, length) for length in self.arrays[name].shape)
        if name == "computed":
            return self._read_flags(key)
        if name not in self.metrics:
            return self.read_raw(name, key)
        computed = self._read_flags(key)
        values = self.read_raw(name, key)
        values[computed & self.bit(name) == 0] = np.nan
        return values

    def _read_flags(self, key: Key) -> NDArray[np.uint64]:
        known = _FLAGS_READ.get({})
        place = (self, *map(_hashable, key))
        if place not in known:
            known[place] = self.read_raw("computed", key)
        return known[place]

    def bit(self, metric: str) -> np.uint64:
        return np.uint64(1 << self.arrays[metric].attrs["bit"])

    def read_raw(self, name: str, key: Key) -> NDArray[Any]:
        array = self.arrays[name]
        try:
            for index in _chunks_of(key, array):
                self._check_present(name, index)
            try:
                return np.asarray(array.oindex[key]).astype(self.dtype_of(name), copy=False)
            except MemoryError:
                raise
            except Exception:
                for index in _chunks_of(key, array):
                    self._check_whole(name, index)
                raise
        finally:
            self._check_identity()

    def _check_present(self, name: str, index: Index) -> None:
        """Every chunk is written at the start, and zarr would fill in a lost one."""
        try:
            if not stat.S_ISREG((self.path / self._key(name, index)).stat().st_mode):
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        except FileNotFoundError:
            if not self.is_xarray_copy:
                raise self._lost(name, index, "is missing") from None
            if not self._may_be_empty(name, index):
                cause = "is missing from this copy by xarray, whose to_zarr leaves out chunks that hold only NaN or 0"
                raise self._lost(name, index, f"{cause} unless write_empty_chunks=True") from None
        except OSError as error:
            raise self._unreadable(name, index, error) from None

    def _may_be_empty(self, name: str, index: Index) -> bool:
        """Whether the bookkeeping agrees that a chunk which xarray left out held nothing."""
        array = self.arrays[name]
        if array.shape != self.shape:
            return True
        region = chunk_region(index, array.shape, array.chunks)
        status, computed = (self.arrays[each][region] for each in ("status", "computed"))
        if name in self.metrics:
            return not (computed & self.bit(name)).any()
        if name == "status":
            return not computed.any()
        if name in ("failed", "message"):
            return not (status == Status.FAILED).any()
        return not (status == Status.DONE).any()

    def _check_whole(self, name: str, index: Index) -> None:
        array = self.arrays[name]
        try:
            array[chunk_region(index, array.shape, array.chunks)]
        except OSError as error:
            raise self._unreadable(name, index, error) from None
        except Exception:
            raise self._lost(name, index, "is damaged") from None

    def _check_identity(self) -> None:
        if _store_identity(self.path) != self._identity:
            raise self._replaced() from None

    def _replaced(self) -> ReplacedError:
        return ReplacedError(f"{self.name}: it was extended or moved while it was being read; try again")

    def _key(self, name: str, index: Index) -> str:
        return f"{name}/{self.arrays[name].metadata.encode_chunk_key(index)}"

    def _lost(self, name: str, index: Index, state: str) -> LostChunkError:
        return LostChunkError(
            f"{self.name}: chunk {self._key(name, index)} {state}; restore it from a copy, or run the spec again "
            "with --repair to recompute what it held"
        )

    def _unreadable(self, name: str, index: Index, error: OSError) -> PcsbenchError:
        return PcsbenchError(
            f"{self.name}: chunk {self._key(name, index)} cannot be read ({error.strerror or error}); its content "
            "may well be intact, so check its permissions and the file system"
        )

    def read_repaired(self, region: Region) -> dict[str, NDArray[Any]]:
        """Every variable of a region. What a lost chunk held is inferred, or becomes pending."""
        values = {}
        lost = []
        for name in (*reversed(BOOKKEEPING), *self.metrics):
            own_region = region[: self.arrays[name].ndim]
            try:
                values[name] = self.read_raw(name, own_region)
            except LostChunkError:
                values[name] = blank(name, region_shape(own_region))
                lost.append(name)
        status, computed, failed = (values[name] for name in ("status", "computed", "failed"))
        if "computed" in lost:
            for metric in self.metrics:
                computed[~np.isnan(values[metric])] |= self.bit(metric)
        if "status" in lost:
            status[computed > 0] = Status.DONE
            status[failed > 0] = Status.FAILED
        for metric in self.metrics:
            if metric in lost:
                status[(computed & self.bit(metric)) > 0] = Status.PENDING
                computed &= ~self.bit(metric)
            values[metric][computed & self.bit(metric) == 0] = np.nan
        return values


def _hashable(places: slice | NDArray[np.intp]) -> Hashable:
    if isinstance(places, slice):
        return places.start, places.stop, places.step
    return places.tobytes()


def _chunks_of(key: Key, array: Any) -> Iterator[Index]:
    return itertools.product(*map(_chunks_along, key, array.shape, array.chunks))


def _chunks_along(places: slice | NDArray[np.intp], length: int, chunk_length: int) -> list[int]:
    if isinstance(places, slice):
        start, stop, step = places.indices(length)
        if step == 1 and stop > start:
            return list(range(start // chunk_length, (stop - 1) // chunk_length + 1))
        places = np.arange(start, stop, step)
    return np.unique(places // chunk_length).tolist()
