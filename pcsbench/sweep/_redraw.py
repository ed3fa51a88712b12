"""Make a stored realization again, and prove that its mask is the same."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pcsbench._arrays import Mask
from pcsbench._axes import METHOD, SPARSITY
from pcsbench._errors import PcsbenchError
from pcsbench._values import AXES, parse_coverage, parse_grid
from pcsbench.metrics import Trial
from pcsbench.sampling import Sampler, checksum, find_method
from pcsbench.spec import Outline, plan_cells, read_stored_cell
from pcsbench.store import Status, axis_scopes, cell_axes, identities, select, stored_spec
from pcsbench.sweep._job import Job


def redraw(cube: xr.Dataset, realization: int, **cell: Any) -> Mask:
    """The mask of one stored realization, checked against its stored checksum.

    Parameters
    ----------
    cube
        From `run` or `open_results`.
    realization
        Its number.
    **cell
        A value for each axis along which the masks differ, such as `method="pcs", size=40`.

    Returns
    -------
    numpy.ndarray
        Read-only. Under scheme S4 with approach A2 or A3 it covers the indirect dimensions, and otherwise all.
    """
    return redraw_sampler(cube, realization, cell)[1]


def redraw_sampler(cube: xr.Dataset, realization: int, cell: Mapping[str, Any]) -> tuple[Sampler, Mask]:
    one, spec = _only_cell(cube, realization, cell, masks=True), stored_spec(cube)
    labels = {axis: one[axis].item() for axis in cell_axes(one)}
    outline = Outline.from_stored(spec, axis_scopes(cube.attrs))
    try:
        method = find_method(*outline.definition(METHOD, labels))
    except PcsbenchError as error:
        raise PcsbenchError(
            f"{error}. A store never loads code, so load the method's plugin yourself: import it, or use --plugin"
        ) from None
    _, scheme, approach, size, coverage = (labels[axis] for axis in AXES)
    sampler = Sampler(method, parse_grid(size), parse_coverage(coverage), spec["dimensions"], scheme, approach)
    seeded = [labels[a] for a, scope in outline.scopes().items() if a in SPARSITY and scope.applies(labels)]
    mask = sampler.draw(spec["seed"], one["realization"].item(), *seeded)
    _check(one, mask)
    return sampler, mask


def replay(cube: xr.Dataset, realization: int, cell: Mapping[str, Any]) -> Trial:
    """One stored realization, with its signal and its solver. Nothing that the store names is imported or started.

    Raises
    ------
    PcsbenchError
        If that takes a plug-in which is not loaded, a program, or data that has moved.
    """
    one = _only_cell(cube, realization, cell, masks=False)
    labels = {axis: one[axis].item() for axis in cell_axes(one)}
    # Paths are relative to a spec's file, which as a rule lies beside the store or in the working folder.
    folders = [Path(), *([Path(cube.encoding["source"]).parent] if "source" in cube.encoding else [])]
    spec = read_stored_cell(stored_spec(cube), axis_scopes(cube.attrs), labels, folders)
    (planned,) = plan_cells(spec)
    if planned.settings and planned.settings.entry.traits.runs_program:
        raise PcsbenchError(f"the solver {planned.settings.entry.name} starts a program, which a store never does")
    trial = Job(spec.seed, [planned], {}).trial(planned, one["realization"].item())
    _check(one, trial.mask)
    return trial


def _only_cell(cube: xr.Dataset, realization: int, cell: Mapping[str, Any], *, masks: bool) -> xr.Dataset:
    """Axes along which the realization only repeats need no choice."""
    chosen = select(cube, {**cell, "realization": realization})
    for axis, labels in zip(cell_axes(chosen), zip(*identities(chosen, masks=masks), strict=True), strict=True):
        if len(set(labels)) > 1:
            raise PcsbenchError(f"choose one {axis} from {', '.join(map(str, chosen[axis].values))}, as with --where")
    computed = chosen["computed"].values
    place = np.unravel_index(np.argmax(computed > 0), computed.shape)
    one = chosen.isel({axis: [int(index)] for axis, index in zip(chosen["computed"].dims, place, strict=True)})
    if not computed.any():
        state = Status(one["status"].values.item()).name.lower().replace("_", " ")
        raise PcsbenchError(f"realization {realization} is {state}, so it has no stored mask; choose a done one")
    return one


def _check(one: xr.Dataset, mask: Mask) -> None:
    if checksum(mask) != one["checksum"].values.item():
        raise PcsbenchError(
            f"the redrawn mask of {one[METHOD].item()} does not match its stored checksum; use the method's code and "
            "the package versions that `pcsbench status` shows"
        )
