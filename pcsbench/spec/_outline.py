"""The axes of a spec or of a store as plain values, and the sections of a stored spec that hold them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pcsbench import compat
from pcsbench._axes import METHOD, SIGNAL, SOLVER, SPARSITY, AxisScope, in_order, label_text
from pcsbench._registry import Params
from pcsbench._values import AXES
from pcsbench.spec._code import Code
from pcsbench.spec._variants import Variant, swept_key

# Where a signal or a solver that is no axis is stored, and the key of its name there.
_SECTIONS = {SIGNAL: ("signal", "name"), SOLVER: ("reconstruction", "solver")}


@dataclass(frozen=True)
class Outline:
    """Making one loads no code.

    Attributes
    ----------
    values
        Of each axis, in the order of the cube's dimensions.
    variants
        By owner and label. An owner that is no axis has one, labelled by its name.
    parameters
        The owner and the parameter of each axis that sets one.
    """

    values: dict[str, list[Any]]
    variants: dict[str, dict[str, Variant]]
    parameters: dict[str, tuple[str, str]]

    def __post_init__(self) -> None:
        ordered = {axis: self.values[axis] for axis in (*AXES, *self.scopes())}
        object.__setattr__(self, "values", ordered)

    @property
    def rules(self) -> set[str]:
        """Those that its methods and signals follow. There is at most one."""
        return {variant.rule for listed in self.variants.values() for variant in listed.values() if variant.rule}

    def changing(self, change: Callable[[str, Variant], Variant]) -> "Outline":
        """With each variant replaced by what `change` makes of its owner and it."""
        variants = {
            owner: {label: change(owner, variant) for label, variant in listed.items()}
            for owner, listed in self.variants.items()
        }
        return replace(self, variants=variants)

    def scopes(self) -> dict[str, AxisScope]:
        """All that the store and the analyses need to know of the axes beyond the first five."""
        scopes = {owner: AxisScope(owner) for owner in _SECTIONS if owner in self.values}
        for axis, (owner, parameter) in self.parameters.items():
            touches = [label for label, variant in self.variants[owner].items() if parameter in variant.swept]
            scopes[axis] = AxisScope(owner, parameter, masks=owner == METHOD or axis in SPARSITY)
            if len(touches) < len(self.variants[owner]):
                scopes[axis] = scopes[axis]._replace(touches=touches)
        return in_order(scopes)

    def swept_axes(self, owner: str, label: str) -> dict[str, str]:
        """The axis of each parameter that a variant leaves to one."""
        swept = self.variants[owner][label].swept
        return {
            parameter: axis
            for axis, (axis_owner, parameter) in self.parameters.items()
            if axis_owner == owner and parameter in swept
        }

    def parameter_values(self, owner: str) -> dict[str, list[Any]]:
        """Of each parameter of an owner that an axis sets."""
        return {name: self.values[axis] for axis, (axis_owner, name) in self.parameters.items() if axis_owner == owner}

    def label_of(self, owner: str, cell: Mapping[str, Any]) -> str:
        if owner in self.values:
            return cell[owner]
        return next(iter(self.variants[owner]))

    def value_of(self, axis: str, label: Any) -> Any:
        """The parameter's value behind a cube's label, which may be text."""
        return next(value for value in self.values[axis] if label_text(value) == label_text(label))

    def definition(self, owner: str, cell: Mapping[str, Any]) -> tuple[str, Params]:
        """The name and the parameters of a cell's method, signal or solver."""
        label = self.label_of(owner, cell)
        variant = self.variants[owner][label]
        swept = {
            parameter: self.value_of(axis, cell[axis]) for parameter, axis in self.swept_axes(owner, label).items()
        }
        params = variant.params | swept
        if swept_key(swept) in variant.checksums:
            params["checksum"] = variant.checksums[swept_key(swept)]
        return variant.name, params

    def to_sections(self) -> dict[str, Any]:
        sections: dict[str, Any] = {"sweep": dict(self.values)}
        for owner, variants in self.variants.items():
            if owner in self.values:
                sections["sweep"][owner] = list_entries(variants)
            else:
                section, name_key = _SECTIONS[owner]
                (only,) = variants.values()
                sections[section] = {name_key: only.name, **only.stored_params()}
        return sections

    @classmethod
    def from_stored(
        cls, spec: Mapping[str, Any], scopes: Mapping[str, AxisScope], code: Mapping[str, Any]
    ) -> "Outline":
        """From a cube's attributes `spec`, `axes` and `code`."""
        values = dict(spec["sweep"])
        parameters = {axis: (scope.owner, scope.parameter) for axis, scope in scopes.items() if scope.parameter}
        variants: dict[str, dict[str, Variant]] = {}
        for owner in (METHOD, *_SECTIONS):
            own_scopes = [scopes[axis] for axis in parameters if scopes[axis].owner == owner]
            for entry in stored_entries(spec, owner):
                swept = tuple(scope.parameter for scope in own_scopes if scope.applies({owner: entry["label"]}))
                variants.setdefault(owner, {})[entry["label"]] = read_entry(owner, entry, swept, code)
            if owner in values:
                values[owner] = list(variants[owner])
        return cls(values, variants, parameters)


def list_entries(variants: Mapping[str, Variant]) -> list[dict[str, Any]]:
    """Labelled variants as a stored spec lists them."""
    entries = []
    for label, variant in variants.items():
        entry: dict[str, Any] = {"label": label, "name": variant.name}
        if params := variant.stored_params():
            entry["params"] = params
        entries.append(entry)
    return entries


def stored_entries(spec: Mapping[str, Any], owner: str) -> list[dict[str, Any]]:
    """An owner's list in a stored spec. One that is no axis has a section instead, or nothing."""
    if owner in spec["sweep"]:
        return spec["sweep"][owner]
    section, name_key = _SECTIONS[owner]
    if section not in spec:
        return []
    params = dict(spec[section])
    name = params.pop(name_key)
    return [{"label": name, "name": name, "params": params}]


def read_entry(owner: str, entry: Mapping[str, Any], swept: tuple[str, ...], code: Mapping[str, Any]) -> Variant:
    name = entry["name"]
    params = dict(entry.get("params", {}))
    record = code.get(owner, {}).get(entry["label"], {})
    checksums = {}
    if owner == SIGNAL:
        checksums = checksums_by_key(params.pop("checksum", None))
    if rule := compat.stored_rule(owner, name, params, record):
        params.pop("rule", None)
    return Variant(name, params, swept, checksums, rule, Code.from_record(name, record))


def checksums_by_key(written: str | dict[str, str] | None) -> dict[str, str]:
    """A signal's option `checksum`, which is a single text where no parameter is swept."""
    if isinstance(written, str):
        return {swept_key({}): written}
    return written or {}
