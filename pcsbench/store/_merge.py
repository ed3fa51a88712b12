"""Grow a cube to hold another spec as well, or say why the two conflict."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench._values import OPTIONAL_AXIS
from pcsbench.store._layout import BOOKKEEPING, axis_labels, empty_cube, metric_names, stored_spec


def grown(
    old: xr.Dataset | None, spec: dict[str, Any], realizations: int, metric_attrs: Mapping[str, Any], shown: object
) -> xr.Dataset:
    """A new cube in memory, with all of `old` and room for all of `spec`."""
    if old is None:
        return empty_cube(spec, realizations, metric_attrs).assign_attrs(spec=json.dumps(spec))
    stored = stored_spec(old)
    if differences := _conflicts(stored, spec):
        raise PcsbenchError(
            f"{shown}: the spec conflicts with the store:\n  "
            + "\n  ".join(differences)
            + "\nUndo the change, give the variant a label of its own, or use another store."
        )
    merged = stored | spec
    merged["sweep"] = {axis: _union(values, spec["sweep"][axis]) for axis, values in stored["sweep"].items()}
    merged["metrics"] = _union(stored["metrics"], spec["metrics"], keep_order=True)
    if plugins := _union(stored.get("plugins", []), spec.get("plugins", [])):
        merged["plugins"] = plugins
    count = old.sizes["realization"]
    if realizations < count:
        merged["realizations"] = stored["realizations"]

    attrs = {**metric_attrs, **{name: old[name].attrs for name in metric_names(old)}}
    cube = empty_cube(merged, max(realizations, count), attrs).assign_attrs(old.attrs, spec=json.dumps(merged))
    places = []
    for axis, labels in axis_labels(stored).items():
        place_of = {str(label): place for place, label in enumerate(cube[axis].values)}
        places.append([place_of[str(label)] for label in labels])
    for name in (*metric_names(old), *BOOKKEEPING):
        realization = () if name == "deterministic" else (slice(count),)
        cube[name].values[(*np.ix_(*places), *realization)] = old[name].values
    return cube


def _union(old: list[Any], new: list[Any], *, keep_order: bool = False) -> list[Any]:
    """A list that only grew takes its new order, so that an extended cube equals one run in one go."""
    added = [value for value in new if value not in old]
    return new if added and len(old) + len(added) == len(new) and not keep_order else old + added


def _conflicts(stored: Mapping[str, Any], spec: Mapping[str, Any]) -> list[str]:
    pairs = {key: (stored[key], spec[key]) for key in ("seed", "dimensions")}
    pairs["sparsity as an axis"] = (OPTIONAL_AXIS in stored["sweep"], OPTIONAL_AXIS in spec["sweep"])
    if "signal" in stored and "signal" in spec:
        # Data may move. Its checksum says whether it is the same.
        old, new = ({k: v for k, v in each["signal"].items() if k != "path"} for each in (stored, spec))
        pairs["signal"] = (old, new)
        pairs["reconstruction"] = (stored.get("reconstruction", {}), spec.get("reconstruction", {}))
    for kind, old_list, new_list in (
        ("method", stored["sweep"]["sampling_method"], spec["sweep"]["sampling_method"]),
        ("metric", stored["metrics"], spec["metrics"]),
    ):
        known = {entry["label"].lower(): entry for entry in old_list}
        for entry in new_list:
            pairs[f"{kind} {entry['label']!r}"] = (known.get(entry["label"].lower(), entry), entry)
    return [
        f"{what}: the store has {json.dumps(old)}, the spec has {json.dumps(new)}"
        for what, (old, new) in pairs.items()
        if old != new
    ]
