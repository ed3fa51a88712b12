"""How far each cell of a cube has got."""

from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pcsbench._moments import Moments
from pcsbench.store._chunks import chunk_regions, chunk_shape
from pcsbench.store._layout import Status, cell_axes, metric_bit, metric_names, stored_spec
from pcsbench.store._reader import parts
from pcsbench.store._select import select
from pcsbench.store._sharing import distinct, for_frame, identities

_ORDER = (Status.DONE, Status.PENDING, Status.FAILED, Status.SKIPPED, Status.NOT_APPLICABLE)


def status(cube: xr.Dataset) -> pd.DataFrame:
    """One row for each cell, with its number of done, pending, failed, skipped and not_applicable realizations.

    A cell that an axis does not touch has one row, with NaN for that axis. If the spec has a target standard
    error, `standard_error` is that of each cell that has reached the cap, and `missed_target` says if it is above.
    """
    cube = select(cube)
    labels = identities(cube)
    counts = np.zeros((len(labels), len(_ORDER)), np.int64)
    for first, _, part in parts(cube, ["status"]):
        for column, state in enumerate(_ORDER):
            counts[first : first + len(part["status"]), column] += np.count_nonzero(part["status"] == state, axis=1)
    frame = pd.DataFrame(map(for_frame, labels), columns=cell_axes(cube))
    frame[[state.name.lower() for state in _ORDER]] = counts
    target = stored_spec(cube)["realizations"] if "spec" in cube.attrs else None
    if isinstance(target, dict) and target["metric"] in cube:
        capped = (frame["done"] + frame["failed"] >= target["max"]).to_numpy()
        frame["standard_error"] = _target_errors(cube, target["metric"], capped)
        frame["missed_target"] = frame["standard_error"] > target["standard_error"]
    return frame[distinct(labels)].reset_index(drop=True)


def _target_errors(cube: xr.Dataset, metric: str, capped: NDArray[np.bool_]) -> NDArray[np.float64]:
    moments = {number: Moments() for number in np.flatnonzero(capped).tolist()}
    for first, _, part in parts(cube, [metric]) if moments else ():
        for number, values in enumerate(part[metric], first):
            if number in moments:
                moments[number].add(values)
    return np.array([moments[number].target_error if flag else np.nan for number, flag in enumerate(capped)])


def value_counts(cube: xr.Dataset) -> dict[str, int]:
    """For each metric, the number of realizations that have it."""
    counted = distinct(identities(cube))
    counts = dict.fromkeys(metric_names(cube), 0)
    for first, _, part in parts(cube, ["computed"]):
        computed = part["computed"][counted[first : first + len(part["computed"])]]
        for name in counts:
            counts[name] += int(np.count_nonzero(computed & metric_bit(cube, name)))
    return counts


def messages(cube: xr.Dataset, kind: Status) -> dict[str, int]:
    """The messages of the failed realizations or of the cells that are not applicable, the commonest first."""
    cube = select(cube)
    shape = cube["status"].shape
    counts = Counter[str]()
    counted = distinct(identities(cube)).reshape(shape[:-1])
    for _, region in chunk_regions(shape, chunk_shape(shape)):  # Text is slow to read, and most chunks have none.
        flagged = (cube.variables["status"][region].values == kind) & counted[region[:-1]][..., None]
        if flagged.any():
            counts.update(cube.variables["message"][region].values[flagged].tolist())
    return {str(text): count for text, count in counts.most_common() if text}
