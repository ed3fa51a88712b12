"""Unite two resolved specs, and say where the cells of each lie in the result."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pcsbench import compat
from pcsbench._axes import KINDS, METHOD, METRIC, PREFIXES, SIGNAL, SOLVER, SPARSITY, Labels, coordinate, label_text
from pcsbench._errors import PcsbenchError
from pcsbench._registry import Params
from pcsbench.spec._conflicts import Conflicts, identities
from pcsbench.spec._outline import Outline
from pcsbench.spec._resolved import ResolvedSpec
from pcsbench.spec._same_data import SameData
from pcsbench.spec._variants import Variant, incidental_parameters, swept_key

OwnedLabel = tuple[str, str]  # an owner, or METRIC, and one of its labels


@dataclass(eq=False)
class Side:
    """One of the two that were joined.

    Attributes
    ----------
    implied
        By owner and label, where that variant lies on the axes which this side lacks. That is at the value which its
        parameter has, or at None on an axis that does not touch it.
    values
        Of each axis, with the implied ones.
    """

    outline: Outline
    implied: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    values: dict[str, list[Any]] = field(init=False)

    def __post_init__(self) -> None:
        self.values = {axis: list(values) for axis, values in self.outline.values.items()}

    def place(self, labels: Labels, joined: Outline) -> Labels:
        """Where one of its cells lies in the joined cube. None stands for every place along an axis."""
        cell = dict(zip(self.outline.values, labels, strict=True))
        for owner, variants in self.implied.items():
            cell |= variants[self.outline.label_of(owner, cell)]
        return tuple(map(cell.get, joined.values))

    def joined_label(self, owner: str, label: str) -> str:
        """A signal or a solver that was no axis may have got another."""
        if owner == METRIC:
            return label
        return self.implied[owner][label].get(owner, label)


@dataclass(frozen=True)
class Joined:
    spec: ResolvedSpec
    old: Side
    new: Side

    @property
    def notes(self) -> list[str]:
        """How the old one changes, where that may surprise."""
        before = self.old.outline.values
        notes = []
        for axis, values in self.spec.outline.values.items():
            if axis not in before:
                notes.append(f"the store gains the axis {axis}")
                if held := self.old.values.get(axis):
                    notes[-1] += f", on which its results lie at {', '.join(map(label_text, held))}"
            elif _is_text(values) and not _is_text(before[axis]):
                example = label_text(before[axis][0])
                notes.append(f'the values of {axis} become text; select them as {axis}="{example}"')
        return notes


def _is_text(values: list[Any]) -> bool:
    return any(isinstance(coordinate(value), str) for value in values)


def join(
    old: ResolvedSpec, new: ResolvedSpec, folder: Path, conflicts: Conflicts, replaced: Collection[OwnedLabel] = ()
) -> Joined:
    """The union of two specs. Where they say the same in other words, it has the new one's, and its records of code.

    Parameters
    ----------
    folder
        That the new one's paths are relative to.
    replaced
        Labels of the new one whose old results will be discarded, so that their definitions need not agree.

    Raises
    ------
    ConflictError
        With every difference that keeps their results out of one cube.
    """
    for key in ("seed", "dimensions"):
        conflicts.require_same(key, old.settings[key], new.settings[key], "use another store")
    metrics = dict(old.metrics)
    for label, metric in new.metrics.items():
        if label in metrics and (METRIC, label) not in replaced:
            conflicts.require_same_variant(METRIC, f"metric {label!r}", metrics[label], metric, (), is_listed=True)
        metrics[label] = metric

    joiner = _Joiner(old.outline, new.outline, folder, conflicts, replaced)
    outline = joiner.join()
    conflicts.finish()

    settings = old.settings | new.settings
    if "plugins" in settings:
        settings["plugins"] = _union(old.settings.get("plugins", []), new.settings.get("plugins", []))
    states_rule = new.states_rule
    if old.outline.rules:
        states_rule = old.states_rule
    return Joined(ResolvedSpec(settings, outline, metrics, states_rule), joiner.old, joiner.new)


def _union(old: list[Any], new: list[Any]) -> list[Any]:
    """A list that only grew takes its new order, so that an extended cube equals one run in one go."""
    known = set(map(label_text, old))
    added = [value for value in new if label_text(value) not in known]
    if added and len(old) + len(added) == len(new):
        return list(new)
    return [*old, *added]


def _with_assumed_defaults(*outlines: Outline) -> list[Outline]:
    """Without phased data, a solver's defaults that follow the signal are the values that release 1.1 had."""
    signals = [signal for outline in outlines for signal in outline.variants.get(SIGNAL, {}).values()]
    has_phased_data = any(signal.checksums and signal.rule == compat.PHASED for signal in signals)

    def assume(owner: str, variant: Variant) -> Variant:
        if owner != SOLVER or has_phased_data:
            return replace(variant, assumed={})
        return replace(variant, assumed=compat.solver_defaults_of_1_1(variant.name))

    return [outline.changing(assume) for outline in outlines]


class _Joiner:
    def __init__(
        self, old: Outline, new: Outline, folder: Path, conflicts: Conflicts, replaced: Collection[OwnedLabel]
    ) -> None:
        self._conflicts = conflicts
        self._replaced = replaced
        self._same_data = SameData(old, folder)
        self._parameters = old.parameters | new.parameters
        self._require_one_rule(old, new)
        self.old, self.new = map(Side, _with_assumed_defaults(self._same_data.with_options_stated(new), new))

    def _require_one_rule(self, old: Outline, new: Outline) -> None:
        """It ends the join at once, since under another rule all data has another checksum too."""
        kept = {
            variant.rule
            for owner, listed in old.variants.items()
            for label, variant in listed.items()
            if variant.rule and (owner, label) not in self._replaced
        }
        if len(kept | new.rules) > 1:
            self._conflicts.add(
                f"rule: {self._conflicts.old} has {' and '.join(sorted(kept))} traces, and {self._conflicts.new} has "
                f"{' and '.join(sorted(new.rules)) or 'no'} ones, but a cube has one rule",
                "leave `rule` out, or use another store",
            )
            self._conflicts.finish()

    def join(self) -> Outline:
        for axis in SPARSITY:
            remedy = "it is part of the masks' seed, so use another store"
            self._conflicts.require_same(f"{axis} as an axis", axis in self.old.values, axis in self.new.values, remedy)
        variants = {owner: dict(self._join_owner(owner)) for owner in PREFIXES}
        values = {
            axis: _union(self.old.values.get(axis, []), self.new.values.get(axis, []))
            for axis in self.old.values | self.new.values
        }
        for owner in variants.keys() & values.keys():
            variants[owner] = {label: variants[owner][label] for label in values[owner]}
        return Outline(values, {owner: each for owner, each in variants.items() if each}, self._parameters)

    def _join_owner(self, owner: str) -> Iterator[tuple[str, Variant]]:
        is_listed = owner in self.old.outline.values or owner in self.new.outline.values
        members: dict[str, dict[Side, str]] = {}  # for each joined label, its label on each side that has it
        for side, other in ((self.old, self.new), (self.new, self.old)):
            for label in side.outline.variants.get(owner, ()):
                joined = self._joined_label(owner, side, other, label) if is_listed else ""
                twin = next((each for each in members if each.lower() == joined.lower()), joined)
                self._conflicts.require_same(f"the label of a {KINDS[owner]}", twin, joined, "spell it alike")
                members.setdefault(joined, {})[side] = label

        for joined, labels in members.items():
            variants = {side: side.outline.variants[owner][label] for side, label in labels.items()}
            swept = self._swept(owner, variants)
            for side, label in labels.items():
                self._imply(owner, side, label, joined, swept)
            is_replaced = (owner, labels.get(self.new)) in self._replaced
            if is_replaced and len({each.name for each in variants.values()}) == 1:
                variants.pop(self.old, None)
            variant = self._join_variants(owner, joined, list(variants.values()), tuple(swept))
            yield joined or variant.name, variant

    def _joined_label(self, owner: str, side: Side, other: Side, label: str) -> str:
        """A signal or solver that was no axis takes the label of its equal in the other side's list."""
        if owner in side.outline.values:
            return label
        for candidate, listed in other.outline.variants[owner].items():
            pair = {side: side.outline.variants[owner][label], other: listed}
            old = pair[self.old]
            new = pair[self.new]
            if old.name == new.name and self._same_data(old, new):
                first, second = identities(owner, old, new, tuple(self._swept(owner, pair)))
                if first == second:
                    return candidate
        return label

    def _swept(self, owner: str, variants: dict[Side, Variant]) -> dict[str, str]:
        """The axis of each parameter that the joined variant leaves to one."""
        swept = {}
        for axis, (axis_owner, parameter) in sorted(self._parameters.items(), key=lambda item: item[1]):
            if axis_owner != owner:
                continue
            beside_axis = [variant for side, variant in variants.items() if axis in side.outline.values]
            if beside_axis:
                is_swept = any(parameter in variant.swept for variant in beside_axis)
            else:
                is_swept = any(parameter in _defaults(owner, variant) for variant in variants.values())
            if is_swept:
                swept[parameter] = axis
        return swept

    def _imply(self, owner: str, side: Side, label: str, joined_label: str, swept: dict[str, str]) -> None:
        """Work out where a side's variant lies on the axes that it lacks."""
        variant = side.outline.variants[owner][label]
        values = {axis: _value(owner, variant, key) for key, axis in swept.items() if key not in variant.swept}
        if joined_label:
            values[owner] = joined_label
        for axis, value in values.items():
            held = side.values.setdefault(axis, [])
            if label_text(value) not in map(label_text, held):
                held.append(value)
        own_axes = [axis for axis, (axis_owner, _) in self._parameters.items() if axis_owner == owner]
        untouched = dict.fromkeys(axis for axis in own_axes if axis not in swept.values())
        implied = untouched | {axis: coordinate(value) for axis, value in values.items()}
        side.implied.setdefault(owner, {})[label] = implied

    def _join_variants(self, owner: str, label: str, variants: list[Variant], swept: tuple[str, ...]) -> Variant:
        """`variants` are those of one side or of both, the old one first."""
        old = variants[0]
        new = variants[-1]
        what = f"{KINDS[owner]} {label!r}"
        if not label:
            what = {SIGNAL: "signal", SOLVER: "reconstruction"}[owner]
        if old is not new:
            self._conflicts.require_same_variant(owner, what, old, new, swept, is_listed=bool(label))
        incidental = incidental_parameters(owner, new.name)
        kept = {key: value for key, value in old.params.items() if key not in incidental}
        params = {key: value for key, value in (kept | new.params).items() if key not in swept}
        for key, value in new.assumed.items():  # Saying what a store implies must not change it.
            if key not in old.params and params.get(key) == value and (owner, key) not in self._parameters.values():
                del params[key]
        if owner == METHOD and "schedules" in incidental and old.name == new.name:
            params["schedules"] = self._join_schedules(what, old.params, new.params)
        return replace(new, params=params, swept=swept, checksums=self._join_checksums(owner, what, variants, swept))

    def _join_schedules(self, what: str, old: Params, new: Params) -> list[Any]:
        fewer, more = sorted((old["schedules"], new["schedules"]), key=len)
        if fewer != more[: len(fewer)]:
            self._conflicts.add(
                f"{what}: {new.get('path', 'it')} now holds other points than {self._conflicts.old} has scored",
                "restore it, give the new version another label, or replace its results with --recompute and its label",
            )
        signals = [each for side in (self.old, self.new) for each in side.outline.variants.get(SIGNAL, {}).values()]
        if len(fewer) == 1 < len(more) and any(signal.params.get("redraw", True) for signal in signals):
            self._conflicts.add(
                f"{what}: with a signal that is redrawn, one file is scored in every realization, and several in "
                "one each",
                "give the new list another label",
            )
        return more

    def _join_checksums(self, owner: str, what: str, variants: list[Variant], swept: tuple[str, ...]) -> dict[str, str]:
        checksums: dict[str, str] = {}
        same = len(variants) == 1 or self._same_data(*variants)
        for variant in variants:
            for key, digest in variant.checksums.items():
                implied = {each: _value(owner, variant, each) for each in swept if each not in variant.swept}
                same &= checksums.setdefault(swept_key(json.loads(key) | implied), digest) == digest
        if not same:
            self._conflicts.add(
                f"{what}: the data in {variants[-1].params.get('path', 'its path')} has another checksum than what "
                f"{self._conflicts.old} has scored. It is other data, or a store is from version 1.0, which misread "
                "some files (see docs/upgrading.md). The stored results stay readable, but cannot mix with new ones",
                "use another store, or list the data under `sweep.signal` with a new label",
            )
        return checksums


def _defaults(owner: str, variant: Variant) -> Params:
    known = variant.known_defaults(owner)
    if known is None:
        raise PcsbenchError(
            f"the store holds the {KINDS[owner]} {variant.name}, whose code has to say where it lies on a new axis; "
            "name its plugin in the spec, or give it to merge with --plugin"
        )
    return known


def _value(owner: str, variant: Variant, parameter: str) -> Any:
    """The value that a variant ran with. A parameter that its function gained later is at today's default."""
    if parameter in variant.params:
        return variant.params[parameter]
    if parameter in _defaults(owner, variant):
        return _defaults(owner, variant)[parameter]
    return _defaults(owner, replace(variant, code=None)).get(parameter)
