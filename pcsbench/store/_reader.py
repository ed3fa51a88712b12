"""Open a store as a dataset: in memory, backed by dask, or reading each chunk when it is first needed."""

import logging
import os
from collections.abc import Iterator, Sequence
from types import EllipsisType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from pcsbench.store._chunks import Region, chunk_region, chunk_regions, chunk_shape, region_shape
from pcsbench.store._layout import BOOKKEEPING, cube_notes, metric_bit
from pcsbench.store._open_store import OpenStore, ReplacedError, reading_flags_once
from pcsbench.store._path import PathLike, StorePath

_PART_VALUES = 2**19  # of one variable, as much as a query holds at a time


def open_results(path: PathLike, *, lazy: bool = False) -> xr.Dataset:
    """Load a cube into memory. It may still be filling; values that are not finished are NaN.

    Nothing that the store names is imported or run.

    Parameters
    ----------
    lazy
        Back the variables by dask instead, so that only the chunks which a computation needs are read and
        checked. The queries of pcsbench stream such a cube.

    Raises
    ------
    PcsbenchError
        If `path` is not a store, has a newer format, or has a missing or damaged chunk.
    """
    attempts = 3  # An extension may swap the whole store while it is read.
    while True:
        try:
            cube = open_unread(path)
            if lazy:
                chunks = dict(zip(cube["status"].dims, chunk_shape(cube["status"].shape, _PART_VALUES), strict=True))
                return cube.chunk(chunks, token=os.urandom(8).hex())
            return in_memory(cube)
        except ReplacedError:
            if not (attempts := attempts - 1):
                raise


def open_unread(path: PathLike) -> xr.Dataset:
    """A cube of which only the labels have been read. Unlike the lazy form, it does not take dask's time to import."""
    cube = unread_cube(OpenStore(StorePath.of(path)))
    for note in cube_notes(cube):
        logging.getLogger("pcsbench").warning(f"{path}: {note}")
    return cube


def unread_cube(stored: OpenStore) -> xr.Dataset:
    variables = {
        name: xr.Variable(
            stored.dims_of(name),
            indexing.LazilyIndexedArray(_Array(stored, name)),
            stored.attrs_of(name),
        )
        for name in (*stored.metrics, *BOOKKEEPING)
    }
    coords: dict[str, Any] = {}
    for axis in stored.dims:
        # A range takes no memory, but xarray may have copied a selection.
        if axis == "realization" and not stored.is_xarray_copy:
            coords[axis] = pd.RangeIndex(stored.shape[-1])
        else:
            labels = stored.read(axis)
            coords[axis] = pd.Index(labels, labels.dtype, name=axis)  # For a bare array xarray would import dask.
    cube = xr.Dataset(variables, coords, stored.attrs)
    cube.encoding["source"] = str(stored.path)
    return cube


def in_memory(cube: xr.Dataset) -> xr.Dataset:
    """A copy whose values have been read."""
    values = _read_in_order(cube, [str(name) for name in cube.data_vars], ...)
    return cube.copy(deep=False, data=values)


def parts(cube: xr.Dataset, names: Sequence[str]) -> Iterator[tuple[int, slice, dict[str, NDArray[Any]]]]:
    """Stream some variables of a cube, in its order.

    Each part is the number of its first cell, its realizations, and arrays of shape (cells, realizations).
    """
    shape = cube["status"].shape
    for _, region in chunk_regions(shape, chunk_shape(shape, _PART_VALUES)):
        first = 0
        for along, length in zip(region[:-1], shape, strict=False):
            first = first * length + along.start
        values = _read_in_order(cube, names, region)
        yield first, region[-1], {name: each.reshape(-1, region_shape(region)[-1]) for name, each in values.items()}


def gather(cube: xr.Dataset, name: str, index: tuple[NDArray[np.intp], ...]) -> NDArray[Any]:
    """The values of a variable at scattered places, reading only the chunks that hold them."""
    variable = cube.variables[name]
    places = np.stack(index, axis=1)
    chunks = chunk_shape(variable.shape)
    values = np.empty(len(places), variable.dtype)
    for chunk in np.unique(places // chunks, axis=0):
        inside = (places // chunks == chunk).all(axis=1)
        held = variable[chunk_region(tuple(chunk), variable.shape, chunks)].values
        values[inside] = held[tuple((places[inside] % chunks).T)]
    return values


def _read_in_order(cube: xr.Dataset, names: Sequence[str], region: Region | EllipsisType) -> dict[str, Any]:
    """The status first and the metrics last, so that in a store that is filling nothing is done but has no value."""
    ordered = [name for name in reversed(BOOKKEEPING) if name in names] + [n for n in names if n not in BOOKKEEPING]
    with reading_flags_once():
        values = {name: cube.variables[name][region].values for name in ordered}
    for name in ordered:
        if "computed" in values and "bit" in cube.variables[name].attrs:
            values[name] = np.where(values["computed"] & metric_bit(cube, name), values[name], np.nan)
    return values


class _Array(BackendArray):
    def __init__(self, stored: OpenStore, name: str) -> None:
        self._stored = stored
        self._name = name
        self.shape = stored.arrays[name].shape
        self.dtype = stored.dtype_of(name)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        kept = tuple(each if isinstance(each, slice | np.ndarray) else slice(each, each + 1) for each in key)
        dropped = tuple(slice(None) if isinstance(each, slice | np.ndarray) else 0 for each in key)
        return np.asarray(self._stored.read(self._name, kept)[(*dropped, ...)])
