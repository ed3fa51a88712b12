"""What stores up to release 1.1 leave unsaid: the rule that made their traces, and the phase of their virtual echo."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pcsbench._axes import METHOD, SIGNAL
from pcsbench._registry import Entry

PHASED = "phased"
UNPHASED = "unphased"

# The built-in functions that rested on unphased traces. A store is read without loading them to ask their traits.
_WERE_UNPHASED = {METHOD: ("design",), SIGNAL: ("data", "model")}


def stored_rule(owner: str, name: str, params: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    """The rule of a stored variant, given its record in the attribute `code`. Empty if it has only ever had one."""
    function = name.partition("+")[0]
    if function not in _WERE_UNPHASED.get(owner, ()) or record.get("fingerprint"):  # A plug-in may have that name.
        return ""
    return params.get("rule", UNPHASED)


def rule_notes(spec: Mapping[str, Any], code: Mapping[str, Any]) -> list[str]:
    """A note if a stored spec follows the older rule."""
    entries = [(owner, entry) for owner in _WERE_UNPHASED for entry in spec["sweep"].get(owner, ())]
    if signal := spec.get(SIGNAL):
        entries.append((SIGNAL, {"label": signal["name"], "name": signal["name"], "params": signal}))
    for owner, entry in entries:
        record = code.get(owner, {}).get(entry["label"], {})
        if stored_rule(owner, entry["name"], entry.get("params", {}), record) == UNPHASED:
            return [
                f"it keeps the rule of release 1.1 (`rule: unphased`), under which {entry['name']} rests on unphased "
                "traces and errors come out too high; the same spec gives the phased values in a new store"
            ]
    return []


def unphased_method(entry: Entry) -> Entry:
    """The older version of a method. Its rule is no parameter of it, since parameters are part of the masks' seed."""

    @functools.wraps(entry.function)
    def older(request: Any, **params: Any) -> Any:
        return entry.function(request, **params, rule=UNPHASED)

    return replace(entry, function=older)


def solver_defaults_of_1_1(name: str) -> dict[str, Any]:
    """Those that now follow the signal's phases. For any signal but phased data, that comes to the same."""
    if name in ("ist", "irls"):
        return {"echo_phase": 0.0, "echo_delay": 0.0}
    return {}
