"""The arrays of a store on disk. Every chunk that is read is checked, and one that is not whole is named."""

import errno
import itertools
import json
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from pcsbench._errors import PcsbenchError
from pcsbench.store._chunks import Index, Region, chunk_region
from pcsbench.store._layout import BOOKKEEPING, FORMATS, Status

Key = tuple[slice | NDArray[np.intp], ...]  # for each axis apart
_BY_XARRAY = ("_FillValue", "dtype")  # attributes that only a copy by xarray has


class LostChunkError(PcsbenchError):
    """A chunk is missing or damaged, so that a repair would help."""


class ReplacedError(PcsbenchError):
    """The store was swapped for a larger one while it was open."""


def sibling(store: Path, role: str) -> Path:
    """A hidden neighbour of the store: its lock, or its next or last version during an extension."""
    return store.with_name(f".{store.name}.{role}")


def check_format(store: Path, shown: object) -> None:
    if not store.exists():
        raise PcsbenchError(f"{shown}: no such store; check the path")
    try:
        version = json.loads((store / "zarr.json").read_bytes())["attributes"]["pcsbench_format"]
    except PermissionError:
        raise PcsbenchError(f"{shown}: no permission to read it") from None
    except (OSError, ValueError, KeyError, TypeError):
        if (store / "computed" / "zarr.json").exists():
            raise PcsbenchError(f"{shown}: its zarr.json is missing or damaged; restore it from a copy") from None
        raise PcsbenchError(f"{shown}: not a pcsbench store, so it is left alone; name another path") from None
    if version not in FORMATS:
        raise PcsbenchError(
            f"{shown}: its store format {version} is newer than format {FORMATS[-1]}, which this version reads; "
            "upgrade pcsbench"
        )


def _identity(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


class OpenStore:
    """Opening one reads only its metadata."""

    def __init__(self, store: Path, shown: object) -> None:
        swapping = not store.exists() and sibling(store, "old").exists()
        self.path, self.shown = sibling(store, "old") if swapping else store, shown
        self._inode = _identity(self.path)
        try:
            self._open()
        except PcsbenchError:
            self._check_identity()
            if self._inode is None and (sibling(store, "old").exists() or store.exists()):
                raise self._replaced() from None
            raise
        self._check_identity()

    def _open(self) -> None:
        check_format(self.path, self.shown)
        try:
            group = zarr.open_group(self.path, mode="r")
            self.attrs: dict[str, Any] = dict(group.attrs)
            self.spec = json.loads(self.attrs["spec"])
            self.metrics = [metric["label"] for metric in self.spec["metrics"]]
            arrays = dict(group.arrays())
            self.dims = self.dims_of(arrays["status"])
            self.arrays: dict[str, Any] = {name: arrays[name] for name in (*self.metrics, *BOOKKEEPING, *self.dims)}
        except Exception as error:
            raise PcsbenchError(f"{self.shown}: its zarr.json is damaged ({error!r}); restore it from a copy") from None
        self.shape, self.chunks = self.arrays["status"].shape, self.arrays["status"].chunks
        self.is_xarray_copy = any(key in array.attrs for array in self.arrays.values() for key in _BY_XARRAY)

    @staticmethod
    def dims_of(array: Any) -> tuple[str, ...]:
        return tuple(array.metadata.dimension_names)

    def attrs_of(self, name: str) -> dict[str, Any]:
        return {key: value for key, value in self.arrays[name].attrs.items() if key not in _BY_XARRAY}

    def dtype_of(self, name: str) -> np.dtype[Any]:
        dtype = self.arrays[name].dtype
        return np.dtype(object if dtype.kind in "OTU" else bool if name == "deterministic" else dtype)

    def read(self, name: str, key: Key | None = None) -> NDArray[Any]:
        """A metric is NaN wherever its flag in `computed` is not set, which is read first."""
        key = key or tuple(slice(0, length) for length in self.arrays[name].shape)
        computed = self.read_raw("computed", key) if name in self.metrics else None
        values = self.read_raw(name, key)
        if computed is not None:
            values[computed & self.bit(name) == 0] = np.nan
        return values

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
        telling = {"failed": [Status.FAILED], "message": [Status.FAILED]}.get(name, [Status.DONE])
        return not (computed.any() if name == "status" else np.isin(status, telling).any())

    def _check_whole(self, name: str, index: Index) -> None:
        array = self.arrays[name]
        try:
            array[chunk_region(index, array.shape, array.chunks)]
        except OSError as error:
            raise self._unreadable(name, index, error) from None
        except Exception:
            raise self._lost(name, index, "is damaged") from None

    def _check_identity(self) -> None:
        if _identity(self.path) != self._inode:
            raise self._replaced() from None

    def _replaced(self) -> ReplacedError:
        return ReplacedError(f"{self.shown}: it was extended or moved while it was being read; try again")

    def _key(self, name: str, index: Index) -> str:
        return f"{name}/{self.arrays[name].metadata.encode_chunk_key(index)}"

    def _lost(self, name: str, index: Index, state: str) -> LostChunkError:
        return LostChunkError(
            f"{self.shown}: chunk {self._key(name, index)} {state}; restore it from a copy, or run the spec again "
            "with --repair to recompute what it held"
        )

    def _unreadable(self, name: str, index: Index, error: OSError) -> PcsbenchError:
        return PcsbenchError(
            f"{self.shown}: chunk {self._key(name, index)} cannot be read ({error.strerror or error}); its content "
            "may well be intact, so check its permissions and the file system"
        )

    def read_repaired(self, region: Region) -> dict[str, NDArray[Any]]:
        """Every variable of a region. What a lost chunk held is inferred, or becomes pending."""
        values, lost = {}, []
        for name in (*reversed(BOOKKEEPING), *self.metrics):
            try:
                values[name] = self.read_raw(name, region[: self.arrays[name].ndim])
            except LostChunkError:
                shape = [each.stop - each.start for each in region[: self.arrays[name].ndim]]
                values[name] = np.full(shape, BOOKKEEPING.get(name, np.nan), self.dtype_of(name))
                lost.append(name)
        status, computed, failed = (values[name] for name in ("status", "computed", "failed"))
        if "computed" in lost:
            for metric in self.metrics:
                computed[~np.isnan(values[metric])] |= self.bit(metric)
        if "status" in lost:
            status[computed > 0], status[failed > 0] = Status.DONE, Status.FAILED
        for metric in self.metrics:
            if metric in lost:
                status[(computed & self.bit(metric)) > 0] = Status.PENDING
                computed &= ~self.bit(metric)
            values[metric][computed & self.bit(metric) == 0] = np.nan
        return values


def _chunks_of(key: Key, array: Any) -> Iterator[Index]:
    touched = []
    for each, length, size in zip(key, array.shape, array.chunks, strict=True):
        if isinstance(each, slice) and (places := range(*each.indices(length))).step == 1:
            touched.append(list(range(places[0] // size, places[-1] // size + 1)) if places else [])
        else:
            touched.append(np.unique(np.asarray(places if isinstance(each, slice) else each) // size).tolist())
    return itertools.product(*touched)
