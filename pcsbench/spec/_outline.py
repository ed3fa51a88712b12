"""The axes of a spec or of a store as plain values, and the sections of a stored spec that hold them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pcsbench._axes import METHOD, SIGNAL, SOLVER, SPARSITY, AxisScope, in_order, label_text
from pcsbench._registry import Params
from pcsbench._values import AXES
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

    def scopes(self) -> dict[str, AxisScope]:
        """All that the store and the analyses need to know of the axes beyond the first five."""
        scopes = {owner: AxisScope(owner) for owner in _SECTIONS if owner in self.values}
        for axis, (owner, parameter) in self.parameters.items():
            touches = [label for label, variant in self.variants[owner].items() if parameter in variant.swept]
            everywhere = len(touches) == len(self.variants[owner])
            scopes[axis] = AxisScope(
                owner, parameter, None if everywhere else touches, owner == METHOD or axis in SPARSITY
            )
        return in_order(scopes)

    def swept_axes(self, owner: str, label: str) -> dict[str, str]:
        """The axis of each parameter that a variant leaves to one."""
        swept = self.variants[owner][label].swept
        return {
            parameter: axis for axis, (of, parameter) in self.parameters.items() if of == owner and parameter in swept
        }

    def label_of(self, owner: str, cell: Mapping[str, Any]) -> str:
        return cell[owner] if owner in self.values else next(iter(self.variants[owner]))

    def definition(self, owner: str, cell: Mapping[str, Any]) -> tuple[str, Params]:
        """The name and the parameters of a cell's method, signal or solver."""
        label = self.label_of(owner, cell)
        variant, swept = self.variants[owner][label], {}
        for parameter, axis in self.swept_axes(owner, label).items():
            swept[parameter] = next(value for value in self.values[axis] if label_text(value) == label_text(cell[axis]))
        checksum = {"checksum": variant.checksums[key]} if (key := swept_key(swept)) in variant.checksums else {}
        return variant.name, variant.params | swept | checksum

    def to_sections(self) -> dict[str, Any]:
        sections: dict[str, Any] = {"sweep": dict(self.values)}
        for owner, variants in self.variants.items():
            if owner in self.values:
                entries = [labelled(label, each.name, each.stored_params()) for label, each in variants.items()]
                sections["sweep"][owner] = entries
            else:
                (section, name_key), (only,) = _SECTIONS[owner], variants.values()
                sections[section] = {name_key: only.name, **only.stored_params()}
        return sections

    @classmethod
    def from_stored(cls, spec: Mapping[str, Any], scopes: Mapping[str, AxisScope]) -> "Outline":
        values, variants = dict(spec["sweep"]), dict[str, dict[str, Variant]]()
        swept = {axis: scope for axis, scope in scopes.items() if scope.parameter}
        for owner in (METHOD, *_SECTIONS):
            if owner in values:
                entries = [(each["label"], each["name"], dict(each.get("params", {}))) for each in values[owner]]
                values[owner] = [label for label, _, _ in entries]
            elif _SECTIONS[owner][0] in spec:
                params = dict(spec[_SECTIONS[owner][0]])
                entries = [(name := params.pop(_SECTIONS[owner][1]), name, params)]
            else:
                continue
            variants[owner] = {}
            for label, name, params in entries:
                own = [
                    each.parameter for each in swept.values() if each.owner == owner and each.applies({owner: label})
                ]
                checksum = params.pop("checksum", {}) if owner == SIGNAL else {}
                checksums = {swept_key({}): checksum} if isinstance(checksum, str) else checksum
                variants[owner][label] = Variant(name, params, tuple(own), checksums)
        return cls(values, variants, {axis: (scope.owner, scope.parameter) for axis, scope in swept.items()})


def labelled(label: str, name: str, params: Params) -> dict[str, Any]:
    return {"label": label, "name": name, **({"params": params} if params else {})}
