"""Choose the cells, the axes and the metrics of a cube by the names that people type."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from pcsbench._axes import resolve_axis
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import key_name
from pcsbench.store._filters import Where, kept_places, read_texts
from pcsbench.store._joined import check_whole, is_loaded
from pcsbench.store._layout import cell_axes, metric_names
from pcsbench.store._several import side_by_side, slice_if_run

Cubes = xr.Dataset | Sequence[xr.Dataset] | Mapping[str, xr.Dataset]


def select(cube: Cubes, where: Where = None, /, **axes: Any) -> xr.Dataset:
    """Keep the given values or the given range of each named axis. Every axis stays, even one selected away before.

    Unlike `cube.sel`, this takes the names and the values of a spec: `select(cube, method="pcs", size=">=24",
    coverage="25%", rate=[1, 3.5])`.

    Parameters
    ----------
    cube
        From `run` or `open_results`. A list of cubes, or a dict of them by name, gives one view of them all, with
        the further axis `cube`.
    where
        The same as `axes` in a dict, or as texts such as `"size>=24"`, `"16<=size<64"` and `"method=nus,pcs"`.
    **axes
        A value, a list of values, a comparison such as `">=24"` or `"!=nus"`, a list of comparisons that must all
        hold, or a slice, which includes both its ends. A tuple is one value where the axis holds shapes or lists.
        In a range, a shape counts as the geometric mean of its lengths. NaN, which marks a row that an axis does
        not touch, keeps the whole axis.
    """
    cube = _as_one(cube)
    if "where" in axes and isinstance(axes["where"], Mapping | str | list | tuple | None):
        cube = select(cube, axes.pop("where"))
    for filters in (_by_axis(cube, where), _by_axis(cube, axes)):
        for axis, wanted in filters:
            places = kept_places(axis, cube.indexes[axis], wanted)
            # A slice of values in memory would be a view, through which a change reaches the whole cube.
            cube = cube.isel({axis: places if is_loaded(cube) else slice_if_run(places)})
    return cube


def find_axis(cube: xr.Dataset, typed: object, also: Sequence[str] = ()) -> str:
    return resolve_axis(typed, [*cell_axes(cube), *also])


def find_metrics(cube: xr.Dataset, typed: str | Sequence[str] | None) -> list[str]:
    """The named metrics, or all of them."""
    known = metric_names(cube)
    if isinstance(typed, str):
        typed = [typed]
    names = [key_name(name) for name in typed or known]
    for name in names:
        if name not in known:
            raise PcsbenchError(unknown("metric", name, known))
    return list(dict.fromkeys(names))


def _as_one(cube: object) -> xr.Dataset:
    """One checked dataset, with every axis as a dimension and the realizations last."""
    if not isinstance(cube, xr.Dataset):
        if isinstance(cube, Mapping) and cube:
            return side_by_side([_as_one(each) for each in cube.values()], [str(name) for name in cube])
        if isinstance(cube, list | tuple) and cube:
            return side_by_side([_as_one(each) for each in cube])
    if not isinstance(cube, xr.Dataset) or "computed" not in cube:
        raise PcsbenchError("this is not a whole cube; pass the result of open_results(path), or a selection of it")
    if scalars := [name for name in cube.coords if name not in cube.dims]:
        cube = cube.expand_dims(scalars)
    if cube["status"].dims[-1] != "realization":
        cube = cube.transpose(..., "realization")
    if unlabelled := [axis for axis in cube["status"].dims if axis not in cube.indexes]:
        cube = cube.assign_coords({axis: range(cube.sizes[axis]) for axis in unlabelled})
    check_whole(cube)
    if "deterministic" in cube and "realization" in cube["deterministic"].dims:  # after xarray.concat along that
        cube = cube.assign(deterministic=cube["deterministic"].all("realization"))
    return cube


def _by_axis(cube: xr.Dataset, where: Where) -> list[tuple[str, list[Any]]]:
    """What is wanted of each axis. Texts that name the same axis add up, as `--where` given twice does."""
    if isinstance(where, Mapping):
        named = [(find_axis(cube, typed, also=["realization"]), wanted) for typed, wanted in where.items()]
        return [(axis, [wanted]) for axis, wanted in named if not (isinstance(wanted, float) and math.isnan(wanted))]
    gathered: dict[str, list[Any]] = {}
    texts = where if isinstance(where, list | tuple | None) else [where]
    for typed, wanted in read_texts(list(texts or ())):
        gathered.setdefault(find_axis(cube, typed, also=["realization"]), []).append(wanted)
    return list(gathered.items())
