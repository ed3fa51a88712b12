"""The spec of one cell of a store."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pcsbench._axes import KINDS, METHOD, SIGNAL, SOLVER, SPARSITY, AxisScope
from pcsbench._errors import PcsbenchError
from pcsbench._values import AXES
from pcsbench._yaml import Document
from pcsbench.spec._outline import Outline
from pcsbench.spec._reader import read_spec
from pcsbench.spec._spec import Spec


def read_stored_cell(
    stored: Mapping[str, Any], scopes: Mapping[str, AxisScope], cell: Mapping[str, Any], folders: Sequence[Path]
) -> Spec:
    """It names no plugin. Measured data is looked for in each of `folders`, and has to have its stored checksum."""
    outline = Outline.from_stored(stored, scopes)
    name, params = outline.definition(METHOD, cell)
    sweep = {axis: [cell[axis]] for axis in AXES} | {METHOD: {"name": name, "params": params}}
    described = {"seed": stored["seed"], "dimensions": stored["dimensions"], "realizations": 1, "metrics": "psr"}
    if SIGNAL in outline.variants:
        name, params = outline.definition(SIGNAL, cell)
        sweep |= {axis: params.pop(axis) for axis in SPARSITY if axis in scopes and scopes[axis].applies(cell)}
        described["signal"] = {"name": name, "params": params}
        name, params = outline.definition(SOLVER, cell)
        described["reconstruction"] = {"solver": name, **params}
    errors = []
    for folder in folders:
        try:
            return read_spec(Document("the stored spec", described | {"sweep": sweep}), folder, "stored")
        except PcsbenchError as error:
            errors.append(error)
    raise errors[0]


def definitions(stored: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For people: each method, signal and solver of a stored spec that its label does not say all about."""
    found = {key: stored[key] for key in ("signal", "reconstruction") if key in stored}
    for owner, kind in KINDS.items():
        for entry in stored["sweep"].get(owner, ()):
            params = dict(entry.get("params", {}))
            if owner == METHOD and "schedules" in params:
                params["schedules"] = len(params["schedules"])
            if params or entry["label"] != entry["name"]:
                found[f"{kind} {entry['label']}"] = {"name": entry["name"], **params}
    return found
