"""Say what a cube holds, from its metadata alone."""

import glob
import io
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ruamel.yaml import YAML
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from pcsbench._axes import KINDS, METHOD, METRIC, SIGNAL
from pcsbench._errors import PcsbenchError
from pcsbench._registry import Params, defaults, parameters, without_plug_ins
from pcsbench._values import parse_scalar
from pcsbench.signals import add_peaks
from pcsbench.spec._resolved import ResolvedSpec
from pcsbench.spec._variants import incidental_parameters
from pcsbench.store import axis_labels, cube_notes, open_unread, spec_folders, stored_spec

if TYPE_CHECKING:
    import xarray as xr

_MOST_LISTED_POINTS = 5000  # of schedule files in one YAML text, which has to stay within the limits of a spec


@dataclass(frozen=True)
class Plugin:
    """A user's function as it was when it ran. An outside program has only the fingerprint of its files."""

    file: str
    fingerprint: str
    source: str


@dataclass(frozen=True)
class Definition:
    """What one label stands for.

    Attributes
    ----------
    kind
        "method", "signal", "solver" or "metric".
    parameters
        All that it fixes, with the defaults that it ran with. Schedule files are only counted.
    stated
        The names of those that a spec gave.
    swept
        The axes that set its other parameters.
    plugin
        None for a built-in function, and in a store of release 1.1, which kept no record.
    """

    kind: str
    label: str
    name: str
    parameters: Params
    stated: tuple[str, ...]
    swept: tuple[str, ...]
    plugin: Plugin | None


@dataclass(frozen=True, repr=False)
class Contents:
    """What a cube holds.

    Attributes
    ----------
    realizations
        The count for each cell, or the keys of a target standard error.
    axes
        The values of each, in the order of the cube's dimensions.
    runs
        The oldest first. Each has the time when it `started` and its package `versions`, and may say which `shard`
        it was, which labels it `recomputed`, or which stores it `merged`.
    notes
        What to know before comparing its values with another cube's.
    spec
        The union of all specs that ran on it, as `run` takes it. Its paths are as those specs had them.
    folders
        Where those paths may start from.
    """

    name: str
    format: int
    seed: int
    dimensions: int
    realizations: int | dict[str, Any]
    axes: dict[str, list[Any]]
    definitions: list[Definition]
    runs: list[dict[str, Any]]
    notes: list[str]
    spec: dict[str, Any]
    folders: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def to_yaml(self) -> str:
        """A spec that grows this cube, or computes it anew. Its paths lead from the working folder to the files."""
        writer = YAML()
        writer.default_flow_style = None
        writer.width = 4096  # so that a list or a checksum stays on its line
        text = io.StringIO()
        spec = _without_long_schedules(self.spec)
        _relocate(spec, self.folders)
        writer.dump(_for_yaml(spec), text)
        return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} {axis}" for axis, values in self.axes.items() if len(values) > 1)
        metrics = ", ".join(each.label for each in self.definitions if each.kind == METRIC)
        return f"<Contents of {self.name!r}: {axes or '1 cell'}, {metrics}>"


def describe(cube: "xr.Dataset | str | os.PathLike[str]") -> Contents:
    """Say what a cube holds: its axes, metrics, parameters, plug-ins and runs. No plug-in is loaded for it.

    Parameters
    ----------
    cube
        A store, or a cube from `run` or `open_results`. Of a selection, the whole cube is described.

    Returns
    -------
    Contents
        With `to_dict()`, and with `to_yaml()` for a spec that runs again.
    """
    if isinstance(cube, str | os.PathLike):
        cube = open_unread(cube)
    stored = stored_spec(cube)
    resolved = ResolvedSpec.from_attrs(cube.attrs)
    return Contents(
        name=stored["name"],
        format=cube.attrs["pcsbench_format"],
        seed=stored["seed"],
        dimensions=stored["dimensions"],
        realizations=stored["realizations"],
        axes={axis: labels.tolist() for axis, labels in axis_labels(stored).items()},
        definitions=[
            _definition(resolved, owner, label) for owner, listed in resolved.variants.items() for label in listed
        ],
        runs=json.loads(cube.attrs.get("runs", "[]")),
        notes=cube_notes(cube),
        spec=resolved.to_dict(with_rule=True),
        folders=list(map(str, spec_folders(cube.attrs, cube.encoding.get("source")))),
    )


def _definition(spec: ResolvedSpec, owner: str, label: str) -> Definition:
    variant = spec.variants[owner][label]
    given = variant.stored_params()
    if owner == METHOD and isinstance(given.get("schedules"), list):
        given["schedules"] = len(given["schedules"])
    with without_plug_ins():  # Without a record, only a built-in function can vouch for the defaults that it had.
        usual = variant.known_defaults(owner) or {}
    if owner == SIGNAL and not parameters(add_peaks).keys() & {*given, *variant.swept}:
        of_added_peaks = json.loads(json.dumps(defaults(add_peaks))).items()  # They say nothing while none is added.
        usual = {key: value for key, value in usual.items() if (key, value) not in of_added_peaks}
    swept: tuple[str, ...] = ()
    if owner != METRIC:
        swept = tuple(spec.outline.swept_axes(owner, label).values())
    plugin = None
    if variant.code and variant.code.fingerprint:
        plugin = Plugin(variant.code.file, variant.code.fingerprint, variant.code.source)
    return Definition(
        kind=KINDS.get(owner, METRIC),
        label=label,
        name=variant.name,
        parameters={key: value for key, value in (usual | given).items() if key not in variant.swept},
        stated=tuple(key for key, value in given.items() if key not in usual or usual[key] != value),
        swept=swept,
        plugin=plugin,
    )


def _without_long_schedules(spec: dict[str, Any]) -> dict[str, Any]:
    """Where the points would not fit in a spec, their files have to stand for them."""
    spec = json.loads(json.dumps(spec))
    files = [method["params"] for method in spec["sweep"][METHOD] if "schedules" in method.get("params", ())]
    if len(json.dumps(files).split(",")) > _MOST_LISTED_POINTS:
        for params in files:
            if "path" not in params:
                raise PcsbenchError(
                    "its schedules came from Python, and are too many for a YAML spec; there, run "
                    "`pcsbench.describe(cube).spec` instead"
                )
            first = params.pop("schedules")[0]
            if "grid" in first:
                params["grid"] = first["grid"]
    return spec


def _relocate(spec: dict[str, Any], folders: list[str]) -> None:
    """Let the paths of its plug-ins, schedules and data start from the working folder."""
    if "plugins" in spec:
        named = [_located(name, folders) if name.lower().endswith(".py") else name for name in spec["plugins"]]
        spec["plugins"] = list(dict.fromkeys(named))
    variants = [(owner, each) for owner in (METHOD, SIGNAL) for each in spec["sweep"].get(owner, ())]
    if SIGNAL in spec:
        variants.append((SIGNAL, spec[SIGNAL]))
    for owner, variant in variants:
        params = variant.get("params", variant)
        with without_plug_ins():
            may_move = "path" in params and "path" in incidental_parameters(owner, variant["name"])
        if may_move:
            params["path"] = _located(params["path"], folders)


def _located(path: str, folders: list[str]) -> str:
    """An absolute path, and one that leads nowhere, stay as they are. It may be a pattern."""
    if os.path.isabs(path) or path.startswith("~"):
        return path
    for folder in folders:
        if os.path.exists(os.path.join(folder, path)) or glob.glob(path, root_dir=folder, recursive=True):
            return os.path.relpath(os.path.join(folder, path))
    return path


def _for_yaml(value: Any) -> Any:
    """With quotes around any text that a spec would read as something else."""
    if isinstance(value, Mapping):
        if value.keys() == {"label", "name"} and value["label"] == value["name"]:
            return value["name"]
        return {key: _for_yaml(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_for_yaml, value))
    if isinstance(value, str) and parse_scalar(value) != value:
        return DoubleQuotedScalarString(value)
    return value
