"""Join a spec with the one that a store holds, or say why the two conflict."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pcsbench._axes import KINDS, METHOD, PREFIXES, SIGNAL, SOLVER, SPARSITY, AxisScope, Labels, coordinate, label_text
from pcsbench._errors import ConflictError, PcsbenchError
from pcsbench._registry import Params
from pcsbench.spec._outline import Outline
from pcsbench.spec._same_data import SameData
from pcsbench.spec._spec import Spec
from pcsbench.spec._variants import Variant, sweepable, swept_key


@dataclass(frozen=True)
class Side:
    """One of the two that were joined. `lifted` has, by owner and label, its labels on the axes that it lacks."""

    outline: Outline
    lifted: dict[str, dict[str, dict[str, Any]]]

    def place(self, labels: Labels, joined: Outline) -> Labels:
        """Where one of its cells lies in the joined cube. None stands for every place along an axis."""
        cell = dict(zip(self.outline.values, labels, strict=True))
        for owner, variants in self.lifted.items():
            cell |= variants[self.outline.label_of(owner, cell)]
        return tuple(map(cell.get, joined.values))


@dataclass(frozen=True)
class Joined:
    spec: dict[str, Any]
    outline: Outline
    stored: Side
    wanted: Side

    @property
    def notes(self) -> list[str]:
        """How the store changes, where that may surprise."""
        old, notes = self.stored.outline.values, []
        for axis, values in self.outline.values.items():
            if axis not in old:
                lifted = (labels.get(axis) for each in self.stored.lifted.values() for labels in each.values())
                held = ", ".join(dict.fromkeys(label_text(label) for label in lifted if label is not None))
                notes.append(
                    f"the store gains the axis {axis}" + (f", on which its results lie at {held}" if held else "")
                )
            elif _is_text(values) and not _is_text(old[axis]):
                notes.append(f'the values of {axis} become text; select them as {axis}="{label_text(old[axis][0])}"')
        return notes


def _is_text(values: list[Any]) -> bool:
    return any(isinstance(coordinate(value), str) for value in values)


def join(stored: Mapping[str, Any], scopes: Mapping[str, AxisScope], new: Spec) -> Joined:
    """The union of a store's spec, given with its axes, and a new one.

    A side that lacks an axis lies on it at the value that its parameter has.
    """
    wanted, outline, same_data = new.to_dict(), new.outline, SameData(Outline.from_stored(stored, scopes), new.folder)
    old = same_data.with_solvent_stated(outline)
    joiner = _Joiner(old, outline, same_data)
    for key in ("seed", "dimensions"):
        joiner.require_same(key, stored[key], wanted[key], "use another store")
    known = {entry["label"]: entry for entry in stored["metrics"]}
    for entry in wanted["metrics"]:
        joiner.require_same(f"metric {entry['label']!r}", known.get(entry["label"], entry), entry, "label it apart")
    joined = joiner.join()
    if joiner.conflicts:
        raise ConflictError("\n  ".join(["the spec conflicts with the store:", *dict.fromkeys(joiner.conflicts)]))

    spec = {key: value for key, value in {**stored, **wanted}.items() if key not in ("signal", "reconstruction")}
    spec |= joined.to_sections()
    spec["metrics"] = stored["metrics"] + [entry for entry in wanted["metrics"] if entry["label"] not in known]
    if plugins := _union(stored.get("plugins", []), wanted.get("plugins", [])):
        spec["plugins"] = plugins
    return Joined(spec, joined, Side(old, joiner.lifted[0]), Side(outline, joiner.lifted[1]))


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    """A list that only grew takes its new order, so that an extended cube equals one run in one go."""
    known = set(map(label_text, old))
    added = [value for value in new if label_text(value) not in known]
    return list(new) if added and len(old) + len(added) == len(new) else [*old, *added]


class _Joiner:
    def __init__(self, old: Outline, new: Outline, same_data: SameData) -> None:
        self._same_data = same_data
        self._sides, self._parameters = (old, new), old.parameters | new.parameters
        self.lifted: tuple[dict[str, dict[str, dict[str, Any]]], ...] = ({}, {})
        self.conflicts: list[str] = []
        # A side that lacks an axis gets, as its values on it, those that its parameters have.
        self._values = [{axis: list(values) for axis, values in side.values.items()} for side in self._sides]

    def require_same(self, what: str, old: Any, new: Any, remedy: str) -> None:
        if old != new:
            self.conflicts.append(f"{what}: the store has {json.dumps(old)}, the spec has {json.dumps(new)}; {remedy}")

    def join(self) -> Outline:
        old, new = self._sides
        for axis in SPARSITY:
            remedy = "it is part of the masks' seed, so use another store"
            self.require_same(f"{axis} as an axis", axis in old.values, axis in new.values, remedy)
        if SIGNAL not in new.variants and (axes := [a for a, scope in old.scopes().items() if scope.owner != METHOD]):
            self.conflicts.append(f"the store has the axis {axes[0]}, so the spec needs a signal; add it")
        variants = {owner: dict(self._join_owner(owner)) for owner in PREFIXES}
        of_old, of_new = self._values
        values = {axis: _union(of_old.get(axis, []), of_new.get(axis, [])) for axis in of_old | of_new}
        for owner in variants.keys() & values.keys():
            variants[owner] = {label: variants[owner][label] for label in values[owner]}
        return Outline(values, {owner: each for owner, each in variants.items() if each}, self._parameters)

    def _join_owner(self, owner: str) -> Iterator[tuple[str, Variant]]:
        listed = any(owner in side.values for side in self._sides)
        members: dict[str, dict[int, str]] = {}  # for each joined label, its label on each side that has it
        for number, side in enumerate(self._sides):
            for label in side.variants.get(owner, ()):
                joined = self._joined_label(owner, number, label) if listed else ""
                twin = next((each for each in members if each.lower() == joined.lower()), joined)
                self.require_same(f"the label of a {KINDS[owner]}", twin, joined, "spell it alike")
                members.setdefault(joined, {})[number] = label

        for joined, labels in members.items():
            both = {number: self._sides[number].variants[owner][label] for number, label in labels.items()}
            swept = self._swept(owner, both)
            for number, label in labels.items():
                self._lift(owner, number, label, {owner: joined} if listed else {}, swept)
            variant = self._join_variant(owner, joined, both, tuple(swept))
            yield joined or variant.name, variant

    def _joined_label(self, owner: str, number: int, label: str) -> str:
        """A signal or solver that was no axis takes the label of its equal in the other side's list."""
        side, other = self._sides[number], self._sides[1 - number]
        if owner in side.values:
            return label
        for candidate, variant in other.variants[owner].items():
            both = {number: side.variants[owner][label], 1 - number: variant}
            if variant.name == both[number].name and self._same_data(both[0], both[1]):
                swept = tuple(self._swept(owner, both))
                if _essence(owner, variant, swept) == _essence(owner, both[number], swept):
                    return candidate
        return label

    def _swept(self, owner: str, both: dict[int, Variant]) -> dict[str, str]:
        """The axis of each parameter that the joined variant leaves to one."""
        swept, name = {}, next(iter(both.values())).name
        for axis, (of, parameter) in sorted(self._parameters.items(), key=lambda item: item[1]):
            if of == owner:
                votes = [parameter in each.swept for number, each in both.items() if axis in self._sides[number].values]
                if any(votes) if votes else parameter in _defaults(owner, name):
                    swept[parameter] = axis
        return swept

    def _lift(self, owner: str, number: int, label: str, labels: dict[str, Any], swept: dict[str, str]) -> None:
        side = self._sides[number]
        variant = side.variants[owner][label]
        for parameter, axis in swept.items():
            if parameter not in variant.swept:
                labels[axis] = _value(owner, variant, parameter)
        for axis, value in labels.items():
            held = self._values[number].setdefault(axis, [])
            held += [] if label_text(value) in map(label_text, held) else [value]
        untouched = {axis: None for axis, (of, key) in self._parameters.items() if of == owner and key not in swept}
        self.lifted[number].setdefault(owner, {})[label] = untouched | {a: coordinate(v) for a, v in labels.items()}

    def _join_variant(self, owner: str, label: str, both: dict[int, Variant], swept: tuple[str, ...]) -> Variant:
        first, last = both[min(both)], both[max(both)]
        what = f"{KINDS[owner]} {label!r}" if label else "reconstruction" if owner == SOLVER else "signal"
        if len(both) > 1:
            old, new = (_essence(owner, each, swept) for each in (first, last))
            self.require_same(what, old, new, _remedy(owner, old, new, listed=bool(label)))
        params = {key: value for key, value in (first.params | last.params).items() if key not in swept}
        if owner == METHOD and "schedules" in first.params and "schedules" in last.params:
            fewer, params["schedules"] = sorted((first.params["schedules"], last.params["schedules"]), key=len)
            if fewer != params["schedules"][: len(fewer)]:
                self.conflicts.append(
                    f"{what}: {last.params.get('path', 'it')} now holds other points than the store has scored; "
                    "restore it, or give the new version another label"
                )

            redrawn = (
                each.params.get("redraw", True)
                for side in self._sides
                for each in side.variants.get(SIGNAL, {}).values()
            )
            if len(fewer) == 1 < len(params["schedules"]) and any(redrawn):
                self.conflicts.append(
                    f"{what}: with a signal that is redrawn, one file is scored in every realization, and several in "
                    "one each; give the new list another label"
                )

        checksums: dict[str, str] = {}
        same = len(both) == 1 or self._same_data(first, last)
        for variant in both.values():
            for key, digest in variant.checksums.items():
                lifted = {each: _value(owner, variant, each) for each in swept if each not in variant.swept}
                same &= checksums.setdefault(swept_key(json.loads(key) | lifted), digest) == digest
        if not same:
            self.conflicts.append(
                f"{what}: the data in {last.params.get('path', 'its path')} has another checksum than what the store "
                "has scored. It is other data, or the store is from version 1.0, which misread some files (see "
                "docs/tasks/data.md). The stored results stay readable, but cannot mix with new ones; use another "
                "store, or list the data under `sweep.signal` with a new label"
            )
        return replace(last, params=params, swept=swept, checksums=checksums)


def _defaults(owner: str, name: str) -> Params:
    try:
        return json.loads(json.dumps(sweepable(owner, name), default=str))
    except PcsbenchError:
        raise PcsbenchError(
            f"the store holds the {KINDS[owner]} {name}, whose code has to say where it lies on a new axis; "
            "name its plugin in the spec"
        ) from None


def _value(owner: str, variant: Variant, parameter: str) -> Any:
    return variant.params[parameter] if parameter in variant.params else _defaults(owner, variant.name).get(parameter)


def _essence(owner: str, variant: Variant, swept: tuple[str, ...]) -> Params:
    """What two variants have to share. Files may move: their points or their checksum say if they are the same."""
    ignored = (*swept, *(("path", "schedules") if variant.name in ("file", "data") else ()))
    try:
        usual = _defaults(owner, variant.name)
    except PcsbenchError:
        usual = {}
    differing = {key: value for key, value in variant.params.items() if key not in usual or value != usual[key]}
    return {"name": variant.name, **{key: value for key, value in differing.items() if key not in ignored}}


def _remedy(owner: str, old: Params, new: Params, *, listed: bool) -> str:
    remedies = ["give the new one another label"] if listed else []
    key = next((key for key in old | new if old.get(key) != new.get(key)), "name")
    if key != "name" and key not in SPARSITY:
        held, value = (label_text(_value(owner, Variant(each["name"], each), key)) for each in (old, new))
        axis = f"`{PREFIXES[owner]}.{key}: [{value}]` under `sweep`"
        remedies = [
            f"write `{key}: {held}` as the store has it",
            f"keep both by making it an axis, with {axis}",
            *remedies,
        ]
    elif not listed:
        axis = "signal" if owner == SIGNAL else "reconstruction.solver"
        variants = f"{old['name']}, {new['name']}" if key == "name" else f"{{name: {new['name']}, label: new, …}}"
        remedies.append(f"keep both by making it an axis, with `{axis}: [{variants}]` under `sweep`")
    return ", or ".join([*remedies, "use another store"])
