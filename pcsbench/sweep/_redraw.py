"""Draw a stored realization's mask again, and prove that it is the same."""

from typing import Any

import xarray as xr

from pcsbench._arrays import Mask
from pcsbench._errors import PcsbenchError
from pcsbench._values import AXES, OPTIONAL_AXIS, parse_coverage, parse_grid
from pcsbench.sampling import Design, checksum, find_method
from pcsbench.store import Status, select, stored_spec


def redraw(cube: xr.Dataset, realization: int, **cell: Any) -> Mask:
    """The mask of one stored realization, checked against its stored checksum.

    Parameters
    ----------
    cube
        From `run` or `open_results`.
    realization
        Its number.
    **cell
        A value for each axis that has more than one, such as `method="pcs", size=40`.

    Returns
    -------
    numpy.ndarray
        Read-only. Under scheme S4 with approach A2 or A3 it covers the indirect dimensions, and otherwise all.
    """
    return redraw_design(cube, realization, cell)[1]


def redraw_design(cube: xr.Dataset, realization: int, cell: dict[str, Any]) -> tuple[Design, Mask]:
    one = select(cube, cell | {"realization": realization})
    for axis, size in one.sizes.items():
        if size > 1:
            raise PcsbenchError(f"choose one {axis} from {', '.join(map(str, one[axis].values))}")
    label, scheme, approach, size, coverage = (one[axis].item() for axis in AXES)
    if not one["computed"].item():
        state = Status(one["status"].item()).name.lower().replace("_", " ")
        raise PcsbenchError(f"realization {realization} is {state}, so it has no stored mask; choose a done one")

    spec = stored_spec(cube)
    entry = next(entry for entry in spec["sweep"]["sampling_method"] if entry["label"] == label)
    try:
        method = find_method(entry["name"], entry.get("params"))
    except PcsbenchError as error:
        raise PcsbenchError(
            f"{error}. A store never loads code, so load the method's plugin yourself: import it, or use --plugin"
        ) from None
    design = Design(method, parse_grid(size), parse_coverage(coverage), spec["dimensions"], scheme, approach)
    extra = [one[OPTIONAL_AXIS].item()] if OPTIONAL_AXIS in one.coords else []
    mask = design.draw(spec["seed"], one["realization"].item(), *extra)
    if checksum(mask) != one["checksum"].item():
        raise PcsbenchError(
            f"the redrawn mask of {label} does not match its stored checksum; use the method's code and the "
            "package versions that `pcsbench status` shows"
        )
    return design, mask
