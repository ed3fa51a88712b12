"""Hold a spec against its store: the cube that holds both, what that starts from, and whether they may mix at all."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench import compat
from pcsbench._axes import METHOD, METRIC, SIGNAL, SOLVER, Labels
from pcsbench._errors import PcsbenchError
from pcsbench.spec import Code, Conflicts, Joined, OwnedLabel, ResolvedSpec, Spec, StoredCells, Target, join, plan_cells
from pcsbench.store import Blueprint, Discarding, Index, Inheritance, OpenStore, Source, StorePath, Writer, spec_folders
from pcsbench.sweep._code_check import CodeCheck, label_title
from pcsbench.sweep._recompute import discarded_flags, find_labels


@dataclass(frozen=True)
class Plan:
    """Nothing has been written yet.

    Attributes
    ----------
    spec
        Under the rule of the store.
    places_of
        Where a cell of that spec lies in the cube.
    code
        The cube's attribute of that name.
    """

    spec: Spec
    writer: Writer
    places_of: Callable[[Labels], list[Index]]
    code: dict[str, Any]
    notes: list[str]


def plan_new_cube(spec: Spec, store: StorePath | None, recompute: Iterable[str]) -> Plan:
    resolved = spec.resolved()
    find_labels(resolved, recompute)
    blueprint = Blueprint(resolved.for_store(), spec.outline.scopes(), spec.most_realizations, _metric_attrs(spec))
    return Plan(spec, Writer(store, blueprint), blueprint.places_of, resolved.code_records(), [])


def plan_growth(
    spec: Spec, store: StorePath, recompute: Iterable[str], *, repair: bool, warn: Callable[[str], None]
) -> Plan:
    old = OpenStore(store)
    stored = ResolvedSpec.from_attrs(old.attrs)
    try:
        spec = spec.following(min(stored.outline.rules, default=compat.PHASED))
        wanted = spec.resolved()
        replaced = find_labels(wanted, recompute)
        joined = join(stored, wanted, spec.folder, _missing_signal(stored, wanted), replaced)
    except PcsbenchError as error:
        error.args = (f"{store}: {error}",)
        raise
    replaced = [(owner, joined.new.joined_label(owner, label)) for owner, label in replaced]
    blueprint = _larger_blueprint(spec, old, joined, replaced)

    def places_of(labels: Labels) -> list[Index]:
        return blueprint.places_of(joined.new.place(labels, joined.spec.outline))

    inherited = Inheritance(old, blueprint, lambda labels: joined.old.place(labels, joined.spec.outline), repair=repair)
    source: Source = inherited
    notes = joined.notes
    if replaced:
        flags = discarded_flags(blueprint, replaced)
        source = Discarding(inherited, blueprint, flags)
        notes += _recompute_notes(spec, joined, blueprint, np.where(inherited.covered, flags, 0), replaced)
    writer = Writer(store, blueprint, source)

    recorded = {
        owned: code for owned, code in codes_of(stored, joined.old.joined_label).items() if owned not in replaced
    }
    current = {owned: code for owned, code in codes_of(wanted, joined.new.joined_label).items() if code}
    cells = StoredCells(joined.spec, [spec.folder, *spec_folders(old.attrs, store.folder)])
    check = CodeCheck(str(store), cells, blueprint, writer.cells, recorded, _commands(spec))
    code = joined.spec.code_records()
    for owner, label in check.check(current, warn):  # A fingerprint must not vouch for results that it did not make.
        del code[owner][label]
        if kept := recorded[owner, label]:
            code[owner][label] = kept.to_record()

    if not joined.spec.states_rule:
        for note in compat.rule_notes(blueprint.spec, code):
            logging.getLogger("pcsbench").warning(f"{store}: {note}")
    return Plan(spec, writer, places_of, code, notes)


def codes_of(spec: ResolvedSpec, joined_label: Callable[[str, str], str]) -> dict[OwnedLabel, Code | None]:
    """What a spec knows of each of its functions, by their labels in a joined cube."""
    return {
        (owner, joined_label(owner, label)): variant.code
        for owner, variants in spec.variants.items()
        for label, variant in variants.items()
    }


def _missing_signal(stored: ResolvedSpec, wanted: ResolvedSpec) -> Conflicts:
    """A spec with no signal could not say where along the store's axes of signal and solver its cells lie."""
    conflicts = Conflicts()
    axes = [axis for axis, scope in stored.outline.scopes().items() if scope.owner != METHOD]
    if axes and SIGNAL not in wanted.variants:
        conflicts.add(f"the store has the axis {axes[0]}, so the spec needs a signal", "add it")
    return conflicts


def _larger_blueprint(spec: Spec, old: OpenStore, joined: Joined, replaced: Sequence[OwnedLabel]) -> Blueprint:
    described = joined.spec.for_store()
    if spec.most_realizations < old.shape[-1] and not isinstance(spec.realizations, Target):
        described["realizations"] = old.spec["realizations"]
    attrs = _metric_attrs(spec)
    for metric in old.metrics:
        if (METRIC, metric) not in replaced:
            attrs[metric] = attrs.get(metric, {}) | old.attrs_of(metric)
    return Blueprint(described, joined.spec.outline.scopes(), max(spec.most_realizations, old.shape[-1]), attrs)


def _metric_attrs(spec: Spec) -> dict[str, dict[str, Any]]:
    return {
        label: {
            "description": metric.entry.summary,
            "best": metric.entry.traits.best,
            "binary": int(metric.entry.traits.binary),
            "uses_signal": int(metric.entry.traits.needs_signal),
            "depends_on": metric.entry.traits.depends_on.name.lower(),
        }
        for label, metric in spec.metrics.items()
    }


def _commands(spec: Spec) -> list[Any]:
    """Of the programs that the spec itself would run."""
    solvers = [settings for built in spec.built.get(SOLVER, {}).values() for settings in built.values()]
    return [settings.params["command"] for settings in solvers if settings.entry.traits.runs_program]


def _recompute_notes(
    spec: Spec, joined: Joined, blueprint: Blueprint, flags: NDArray[np.uint64], replaced: Sequence[OwnedLabel]
) -> list[str]:
    """`flags` are those of the values that are discarded."""
    held = np.uint64(sum(int(bit) for bit in blueprint.bits.values()))
    renewed = np.uint64(sum(int(blueprint.bits[metric]) for metric in spec.metrics))
    lost = flags & held
    for cell in plan_cells(spec):
        for place in blueprint.places_of(joined.new.place(cell.values, joined.spec.outline)):
            lost[place] &= ~renewed
    note = f"the results of {' and '.join(map(label_title, replaced))} are replaced"
    if lost.any() or spec.most_realizations < blueprint.shape[-1]:
        note += "; those that this spec does not ask for are dropped, and the spec from `status --spec` asks for all"
    return [note]
