"""What two specs must share for their results to share a cube, and the words for what they do not."""

import json
from dataclasses import dataclass, field
from typing import Any

from pcsbench._axes import METHOD, METRIC, PREFIXES, SIGNAL, SPARSITY, label_text
from pcsbench._errors import ConflictError
from pcsbench._registry import Params
from pcsbench.spec._variants import Variant, incidental_parameters


@dataclass
class Conflicts:
    """Gathers the differences between an `old` spec and a `new` one, which are given as messages call them.

    Remedies are edits to the new one, so they are offered only if that is `editable`, as a store's is not.
    """

    old: str = "the store"
    new: str = "the spec"
    editable: bool = True
    _found: list[str] = field(default_factory=list)

    def add(self, problem: str, remedy: str) -> None:
        if self.editable:
            problem = f"{problem}; {remedy}"
        self._found.append(problem)

    def require_same(self, what: str, old: Any, new: Any, remedy: str) -> None:
        if old != new:
            self.add(f"{what}: {self.old} has {json.dumps(old)}, {self.new} has {json.dumps(new)}", remedy)

    def require_same_variant(
        self, owner: str, what: str, old: Variant, new: Variant, swept: tuple[str, ...], *, is_listed: bool
    ) -> None:
        first, second = identities(owner, old, new, swept)
        if first == second:
            return
        remedy = _remedy(owner, first, second, _defaults(owner, new, old), is_listed=is_listed)
        if owner == METHOD and (changed := _changed_defaults(old, new)):  # Writing the old value draws other masks.
            remedy = (
                f"restore the default `{changed[0]}`, on which the masks' seed depends, or give the new one another "
                "label, or replace its results with --recompute and its label"
            )
        self.require_same(what, first, second, remedy)

    def finish(self) -> None:
        if not self._found:
            return
        message = "\n  ".join([f"{self.new} conflicts with {self.old}:", *dict.fromkeys(self._found)])
        if not self.editable:
            message += "\nThey cannot share a cube, but `pcsbench query` takes several stores side by side."
        raise ConflictError(message)


def identities(owner: str, old: Variant, new: Variant, swept: tuple[str, ...]) -> tuple[Params, Params]:
    """What two variants have to share: the name, and the parameters that are not at the new one's defaults.

    Each is resolved by the defaults that it ran with, so a plug-in's changed default is a changed parameter.
    """
    if old.name != new.name:
        return _identity(owner, old, old, swept), _identity(owner, new, new, swept)
    return _identity(owner, old, new, swept), _identity(owner, new, new, swept)


def _identity(owner: str, variant: Variant, newest: Variant, swept: tuple[str, ...]) -> Params:
    usual = _defaults(owner, newest, variant)
    ignored = (*swept, *incidental_parameters(owner, variant.name))
    identity = {"name": variant.name}
    for key, value in (_defaults(owner, variant, newest) | variant.params).items():
        if key not in ignored and (key not in usual or value != usual[key]):
            identity[key] = value
    return identity


def _defaults(owner: str, variant: Variant, other: Variant) -> Params:
    """A parameter that only the other version of a function has counts as being at its default there."""
    return (other.known_defaults(owner) or {}) | (variant.known_defaults(owner) or {})


def _changed_defaults(old: Variant, new: Variant) -> list[str]:
    """Those of one method, as they were."""
    if old.name != new.name:
        return []
    now = _defaults(METHOD, new, old)
    return [f"{key}={label_text(value)}" for key, value in _defaults(METHOD, old, new).items() if value != now[key]]


def _remedy(owner: str, old: Params, new: Params, usual: Params, *, is_listed: bool) -> str:
    remedies = []
    key = next(key for key in old | new if key not in old or key not in new or old[key] != new[key])
    if key != "name" and key not in SPARSITY:
        remedies.append(f"write `{key}: {label_text((usual | old).get(key))}` as the store has it")
        if owner != METRIC:
            axis = f"{PREFIXES[owner]}.{key}: [{label_text((usual | new).get(key))}]"
            remedies.append(f"keep both by making it an axis, with `{axis}` under `sweep`")
    elif not is_listed:
        axis = "signal" if owner == SIGNAL else "reconstruction.solver"
        variants = f"{old['name']}, {new['name']}"
        if key != "name":
            variants = f"{{name: {new['name']}, label: new, …}}"
        remedies.append(f"keep both by making it an axis, with `{axis}: [{variants}]` under `sweep`")
    if is_listed:
        remedies.append("give the new one another label")
    if key != "name":
        remedies.append("replace its results with --recompute and its label")
    return ", or ".join([*remedies, "use another store"])
