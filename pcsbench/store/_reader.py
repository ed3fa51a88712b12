"""Open a store, and check every chunk of it."""

import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from pcsbench._errors import PcsbenchError
from pcsbench.store._layout import BOOKKEEPING, FORMAT, Status, has_value, metric_bit, metric_names


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Load a cube into memory. It may still be filling; values that are not finished are NaN.

    Nothing that the store names is imported or run.

    Raises
    ------
    PcsbenchError
        If `path` is not a store, has a newer format, or has a missing or damaged chunk.
    """
    store = Path(path).expanduser().resolve()
    for _ in range(3):  # An extension may swap the whole store while it is read.
        source = store if store.exists() or not sibling(store, "old").exists() else sibling(store, "old")
        before = _identity(source)
        try:
            cube = read_cube(source, shown=path)
            if _identity(source) == before:
                return cube
        except PcsbenchError:
            if _identity(source) == before and (before or _identity(store) is None):
                raise
    raise PcsbenchError(f"{path}: it keeps being replaced while it is read; try again")


def sibling(store: Path, role: str) -> Path:
    """A hidden neighbour of the store: its lock, or its next or last version during an extension."""
    return store.with_name(f".{store.name}.{role}")


def _identity(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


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
    if version != FORMAT:
        raise PcsbenchError(
            f"{shown}: its store format {version} is newer than format {FORMAT}, which this version reads; "
            "upgrade pcsbench"
        )


def read_cube(store: Path, *, shown: object, repair: bool = False) -> xr.Dataset:
    """With `repair`, what a damaged chunk held is inferred or becomes pending, instead of raising an error."""
    check_format(store, shown)
    try:
        group = zarr.open_group(store, mode="r", use_consolidated=True)
        arrays = dict(group.arrays())
        labels = [metric["label"] for metric in json.loads(str(group.attrs["spec"]))["metrics"]]
        axes = _dimensions(arrays["status"])
        arrays = {name: arrays[name] for name in (*reversed(BOOKKEEPING), *labels, *axes)}
    except Exception as error:
        raise PcsbenchError(f"{shown}: its zarr.json is damaged ({error!r}); restore it from a copy") from None

    variables, lost = {}, []
    for name, array in arrays.items():
        values = np.zeros(array.shape, object if array.dtype.kind in "OT" else array.dtype)
        for index, region in chunk_regions(array.shape, array.chunks):
            key = f"{name}/{array.metadata.encode_chunk_key(index)}"
            try:
                (store / key).stat()  # Every chunk is written at the start, and zarr would fill in a lost one.
                values[region] = array[region]
            except Exception as error:
                if not repair:
                    state = "missing" if isinstance(error, FileNotFoundError) else "damaged"
                    raise PcsbenchError(
                        f"{shown}: chunk {key} is {state}; restore it from a copy, or run the spec again with "
                        "--repair to recompute what it held"
                    ) from None
                values[region] = np.nan if name in labels else "" if values.dtype == object else 0
                lost.append((name, region))
        variables[name] = (_dimensions(array), values, dict(array.attrs))
    cube = xr.Dataset({name: variables[name] for name in (*labels, *BOOKKEEPING, *axes)}, attrs=dict(group.attrs))

    for name, region in lost:
        _recover(cube, name, region)
    for metric in metric_names(cube):
        cube[metric].values[~has_value(cube, metric)] = np.nan
    return cube


def _recover(cube: xr.Dataset, name: str, region: tuple[slice, ...]) -> None:
    """Bring the bookkeeping into line with the loss of one chunk, and keep every value that is intact."""
    metrics = metric_names(cube)
    if name not in (*metrics, "computed", "status"):
        return
    status, computed, failed = (cube[each].values[region] for each in ("status", "computed", "failed"))
    if name == "status":
        status[computed > 0], status[failed > 0] = Status.DONE, Status.FAILED
    elif name == "computed":
        for metric in metrics:
            computed[~np.isnan(cube[metric].values[region])] |= metric_bit(cube, metric)
    else:
        status[(computed & metric_bit(cube, name)) > 0] = Status.PENDING
        computed &= ~metric_bit(cube, name)


def _dimensions(array: Any) -> tuple[str, ...]:
    return tuple(array.metadata.dimension_names)


def chunk_region(index: tuple[int, ...], chunks: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice(i * size, (i + 1) * size) for i, size in zip(index, chunks, strict=True))


def chunk_regions(
    shape: tuple[int, ...], chunks: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    for index in itertools.product(*(range(-(-length // size)) for length, size in zip(shape, chunks, strict=True))):
        yield index, chunk_region(index, chunks)
