"""Join shards, or any cubes of one seed, into the cube that one run would have made."""

import contextlib
import functools
import json
import logging
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from pcsbench._axes import SOLVER
from pcsbench._errors import ConflictError, PcsbenchError
from pcsbench._registry import is_built_in
from pcsbench.spec import Code, Conflicts, Joined, OwnedLabel, ResolvedSpec, StoredCells, join
from pcsbench.store import (
    MAX_IN_MEMORY,
    Blueprint,
    ChunkCache,
    Inheritance,
    OpenStore,
    PathLike,
    StorePath,
    Union,
    Writer,
    cube_notes,
    in_memory,
    locked,
    spec_folders,
)
from pcsbench.sweep._code_check import CodeCheck, label_title, warn_in_python
from pcsbench.sweep._planning import codes_of
from pcsbench.sweep._shard import mixed_spec_notes, shard_notes

_MOST_LOADED = 2_000_000  # realizations of a merged store that is returned in memory


def merge(stores: Iterable[PathLike | xr.Dataset], out: PathLike | None = None) -> xr.Dataset:
    """Join shards, or cubes with other axis values, metrics and counts, into a new cube that can grow.

    Its values are those of one run, bit for bit, and what several inputs hold counts once. The inputs are streamed
    and never changed.

    Parameters
    ----------
    stores
        Paths of stores, or whole cubes. They need the same seed, and the same definition of any label that they share.
    out
        A new store. With none, the cube is only in memory.

    Returns
    -------
    xarray.Dataset
        In memory. Past 2 million realizations, its values are read from `out` as they are needed.

    Raises
    ------
    PcsbenchError
        With the names of two inputs that conflict, or that have different values for one realization.

    Warns
    -----
    RuntimeWarning
        If shards are missing, or if it cannot be told whether one version of a plug-in made all its results.
    """
    merged = merge_stores(stores, out, warn_in_python)
    if out is None or merged.cube["status"].size > _MOST_LOADED:
        return merged.cube
    return in_memory(merged.cube)


@dataclass(frozen=True)
class Merged:
    """`cube` is unread if it has a store. `overlaps` says whether any value was in two of the inputs."""

    cube: xr.Dataset
    overlaps: bool


@dataclass(frozen=True)
class _Input:
    store: OpenStore
    spec: ResolvedSpec


def merge_stores(stores: Iterable[PathLike | xr.Dataset], out: PathLike | None, warn: Callable[[str], None]) -> Merged:
    if isinstance(stores, str | os.PathLike | Mapping):  # A dataset is a mapping too.
        raise PcsbenchError('merge takes a list of stores, as in merge(["a.zarr", "b.zarr"], "joined.zarr")')
    with contextlib.ExitStack() as stack:
        opened = [_open(each, number, stack) for number, each in enumerate(stores, 1)]
        if not opened:
            raise PcsbenchError("there is no store to merge; name at least one")
        inputs = [_Input(store, ResolvedSpec.from_attrs(store.attrs)) for store in opened]
        target = None
        if out is not None:
            target = _new_store(out, opened)
        spec = _join_all(inputs)
        blueprint = _blueprint(spec, opened)
        if target is None and blueprint.size > MAX_IN_MEMORY:
            raise PcsbenchError(f"past {MAX_IN_MEMORY:,} realizations a cube needs a store; give `out`")

        joins = [_join_two(spec, each, "the other stores") for each in inputs]
        parts = [
            Inheritance(store, blueprint, functools.partial(joined.new.place, joined=spec.outline))
            for store, joined in zip(opened, joins, strict=True)
        ]
        records = [codes_of(each.spec, joined.new.joined_label) for each, joined in zip(inputs, joins, strict=True)]
        code = _check_code(spec, blueprint, parts, records, warn)

        if target:
            stack.enter_context(locked(target))
            _new_store(target.typed, opened)  # Another run may have made it meanwhile.
        union = Union(parts, blueprint)
        writer = Writer(target, blueprint, union)
        writer.begin(lambda: None, has_work=True, code=code, remarks={"merged": [store.name for store in opened]})
        cube = writer.result(unread=True)
    name = out or "the merged cube"
    gaps = shard_notes(json.loads(cube.attrs["runs"])) or mixed_spec_notes({each.name: each.attrs for each in opened})
    for note in gaps:
        warn(f"{name}: {note}")
    for note in cube_notes(cube):
        logging.getLogger("pcsbench").warning(f"{name}: {note}")
    return Merged(cube, union.overlaps)


def _open(given: PathLike | xr.Dataset, number: int, stack: contextlib.ExitStack) -> OpenStore:
    """A cube that is not in a store gets a temporary one."""
    if not isinstance(given, xr.Dataset):
        return OpenStore(StorePath.of(given))
    if "spec" not in given.attrs or "status" not in given:
        raise PcsbenchError(f"cube {number} is not a whole cube; pass a store, or the result of run or open_results")
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pcsbench-")), "copy.zarr")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        given.drop_encoding().to_zarr(folder, zarr_format=3, write_empty_chunks=True)
    return OpenStore(StorePath(folder, f"cube {number}"))


def _new_store(out: PathLike, inputs: Sequence[OpenStore]) -> StorePath:
    target = StorePath.of(out)
    for store in inputs:
        if target.folder.is_relative_to(store.path):
            raise PcsbenchError(f"{out}: a merge never changes its input {store.name}; name a new store outside it")
    if target.exists():
        raise PcsbenchError(f"{out}: it exists, and a merge overwrites nothing; name a new store")
    return target


def _join_all(inputs: Sequence[_Input]) -> ResolvedSpec:
    spec = inputs[0].spec
    for number, each in enumerate(inputs[1:], 1):
        try:
            spec = _join_two(spec, each, "the stores before it").spec
        except ConflictError:
            for earlier in inputs[:number]:  # As a rule one of them is the cause, and can be named.
                _join_two(earlier.spec, each, earlier.store.name)
            raise
    return spec


def _join_two(spec: ResolvedSpec, other: _Input, name: str) -> Joined:
    return join(spec, other.spec, Path(), Conflicts(name, other.store.name, editable=False))


def _blueprint(spec: ResolvedSpec, stores: Sequence[OpenStore]) -> Blueprint:
    """It has the name of the first store, and the count or the target of the longest."""
    longest = max(stores, key=lambda store: store.shape[-1])
    described = spec.for_store() | {"name": stores[0].spec["name"], "realizations": longest.spec["realizations"]}
    attrs: dict[str, dict[str, Any]] = {}
    for store in stores:
        for metric in store.metrics:
            attrs[metric] = store.attrs_of(metric) | attrs.get(metric, {})
    return Blueprint(described, spec.outline.scopes(), longest.shape[-1], attrs)


def _check_code(
    spec: ResolvedSpec,
    blueprint: Blueprint,
    parts: Sequence[Inheritance],
    records: Sequence[dict[OwnedLabel, Code | None]],
    warn: Callable[[str], None],
) -> dict[str, dict[str, Any]]:
    """The merged cube's attribute `code`. Where the stores' fingerprints differ, the loaded plug-in has to decide."""
    cells = StoredCells(spec, [folder for part in parts for folder in spec_folders(part.old.attrs, part.old.path)])
    settled: dict[OwnedLabel, Code | None] = {}
    disputed: dict[OwnedLabel, Code] = {}
    for owned in dict.fromkeys(owned for record in records for owned in record):
        known = {part.old.name: record[owned] for part, record in zip(parts, records, strict=True) if owned in record}
        settled[owned] = next(filter(None, known.values()), None)
        if not _is_one_version(owned, known, cells):
            settled[owned] = _arbiter(owned, known, cells, warn)
            if arbiter := settled[owned]:
                disputed[owned] = arbiter

    for part, record in zip(parts, records, strict=True):
        values = ChunkCache(blueprint.shape, blueprint.chunks, (), part.load)
        for owned in CodeCheck(part.old.name, cells, blueprint, values, record).check(disputed, warn):
            settled[owned] = None
        part.free_memory()
    code: dict[str, dict[str, Any]] = {owner: {} for owner in spec.variants}
    for (owner, label), each in settled.items():
        if each:
            code[owner][label] = each.to_record()
    return code


def _is_one_version(owned: OwnedLabel, known: dict[str, Code | None], cells: StoredCells) -> bool:
    """Whether the stores' records leave no doubt. One without a record leaves none about a built-in function."""
    fingerprints = {code.fingerprint for code in known.values() if code}
    if len(known) == 1 or all(known.values()):
        return len(fingerprints) <= 1
    try:
        return not any(fingerprints) and is_built_in(cells.entry(*owned).function)
    except PcsbenchError:
        return False


def _arbiter(
    owned: OwnedLabel, known: dict[str, Code | None], cells: StoredCells, warn: Callable[[str], None]
) -> Code | None:
    """The code of this process for a disputed label, or None after a warning that there is none to run."""
    is_program = False
    with contextlib.suppress(PcsbenchError):
        is_program = owned[0] == SOLVER and cells.entry(*owned).traits.runs_program
        if not is_program:
            return cells.code(*owned)
    by_fingerprint = {code.fingerprint: store for store, code in known.items() if code}
    if len(by_fingerprint) > 1 and not is_program:
        first, second, *_ = by_fingerprint.values()
        raise ConflictError(
            f"{label_title(owned)} has another fingerprint in {second} than in {first}; load its plugin, as with "
            "--plugin, so that it can be checked against both"
        )
    remedy = "" if is_program else "; load its plugin, as with --plugin, to have that checked"
    warn(f"it is not known whether one version of {label_title(owned)} made its results in all the stores{remedy}")
    return None
