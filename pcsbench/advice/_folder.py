"""The part of an experiment's description that its parameter files hold."""

import os
from typing import Any

from pcsbench._registry import ParameterError
from pcsbench.acquisition import read_acquisition
from pcsbench.advice._units import nuclei_misfit, split_values


def from_parameter_files(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Parameters of `Experiment`. One that the files lack for any axis is left out."""
    acquisition = read_acquisition(folder)
    found: dict[str, Any] = {
        "grid": acquisition.grid,
        "console": acquisition.console,
        "field": acquisition.direct.frequency if acquisition.direct.nucleus == "1H" else None,
        "scans": acquisition.scans,
        "recycle": acquisition.recycle_delay,
        "acquisition_time": acquisition.acquisition_time,
        "notes": acquisition.notes,
    }
    for name, attribute in (("sw", "sweep_width"), ("mhz", "frequency"), ("nuclei", "nucleus")):
        values = [getattr(dimension, attribute) for dimension in acquisition.indirect]
        if values and all(values):
            found[name] = values
    if any(dimension.nucleus_in_doubt for dimension in acquisition.indirect):
        found["notes"] += ("--nuclei names the nuclei, which matter only for widths in ppm",)
    return {name: value for name, value in found.items() if value is not None}


def overridden(found: dict[str, Any], known: dict[str, Any]) -> dict[str, Any]:
    """What was found in files, with what the user knows in its place."""
    known = {name: value for name, value in known.items() if value is not None}
    if "nuclei" in known and "nuclei" in found:
        known["nuclei"] = _nuclei(known["nuclei"], found["nuclei"])
    merged = found | known
    if known.keys() & {"field", "nuclei"} and {"field", "nuclei"} <= merged.keys() and "mhz" not in known:
        merged.pop("mhz", None)
    if ("scans" in merged) != ("recycle" in merged) and not known.keys() & {"scans", "recycle"}:
        merged.pop("scans", None)  # Files with half of the timing give none.
        merged.pop("recycle", None)
    merged["notes"] = tuple(dict.fromkeys([*found.get("notes", ()), *known.get("notes", ())]))
    return merged


def _nuclei(typed: Any, found: list[str]) -> list[object]:
    """As in `reconstruct`, auto keeps the nucleus that the files give."""
    names = split_values(typed)
    if len(names) != len(found):
        raise ParameterError("nuclei", f"{nuclei_misfit(len(names), len(found))}; auto keeps that of the files")
    for axis, name in enumerate(names):
        if str(name).strip().lower() == "auto":
            names[axis] = found[axis]
    return names
