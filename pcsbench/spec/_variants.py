"""Methods, signals, solvers and metrics as a spec lists them, and the parameters of each that an axis can set."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pcsbench import compat
from pcsbench._axes import METHOD, METRIC, SIGNAL, SOLVER, label_text
from pcsbench._errors import PcsbenchError
from pcsbench._registry import METHODS, METRICS, SIGNALS, SOLVERS, Entry, Params, Registry, defaults, parameters
from pcsbench._traits import PEAK_KEYS
from pcsbench.sampling import Method, find_method
from pcsbench.scoring import settings
from pcsbench.spec._code import Code
from pcsbench.spec._signal_source import find_signal, signal_signatures

REGISTRIES: dict[str, Registry[Any]] = {METHOD: METHODS, SIGNAL: SIGNALS, SOLVER: SOLVERS, METRIC: METRICS}


@dataclass(frozen=True)
class Variant:
    """One labelled method, signal, solver or metric.

    Attributes
    ----------
    params
        Those that it fixes, as a cube stores them.
    swept
        The parameters that it leaves to an axis.
    checksums
        Of measured data, by the `swept_key` of each combination of those.
    rule
        Of a method or a signal that has two: "phased" or "unphased".
    code
        What is known of its function. A store of an earlier release knows nothing.
    assumed
        What some of its defaults come to in this cube, where they follow the signal. They are not stored.
    """

    name: str
    params: Params
    swept: tuple[str, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)
    rule: str = ""
    code: Code | None = None
    assumed: Params = field(default_factory=dict)

    def stored_params(self) -> Params:
        params = dict(self.params)
        if self.rule:
            params["rule"] = self.rule
        if self.checksums and self.swept:
            params["checksum"] = self.checksums
        elif self.checksums:
            params["checksum"] = self.checksums[swept_key({})]
        return params

    def known_defaults(self, owner: str) -> Params | None:
        """Those that it ran with, or else today's. None if neither the store nor this process knows its function."""
        if self.code is not None:
            return self.code.defaults | self.assumed
        try:
            return json.loads(json.dumps(sweepable(owner, self.name, self.rule), default=str)) | self.assumed
        except PcsbenchError:
            return None


def swept_key(values: Mapping[str, Any]) -> str:
    """One text for a combination of swept parameters."""
    return json.dumps({key: label_text(value) for key, value in values.items()}, sort_keys=True)


def find_entry(owner: str, name: str, rule: str = "") -> Entry:
    """The registered function of a variant. For a method, it is the one that chooses the units."""
    if owner == METHOD:
        return find_method(name, None, complete=False).units
    if owner == SIGNAL:
        return find_signal(name, rule)
    return REGISTRIES[owner].get(name)


def has_two_rules(owner: str, name: str) -> bool:
    return owner in (METHOD, SIGNAL) and find_entry(owner, name).traits.had_unphased_rule


def signatures(owner: str, name: str, entry: Entry) -> list[Callable[..., Any]]:
    """The functions whose keyword parameters a variant accepts. A method's name also says how it chooses reads."""
    if owner == METHOD:
        return replace(find_method(name, None, complete=False), units=entry).signatures
    if owner == SIGNAL:
        return signal_signatures(entry)
    if owner == SOLVER:
        return [settings, entry.function]
    return [entry.function]


def sweepable(owner: str, name: str, rule: str = "") -> Params:
    """The parameters of a variant that an axis can set, with their defaults."""
    return entry_defaults(owner, name, find_entry(owner, name, rule))


def entry_defaults(owner: str, name: str, entry: Entry) -> Params:
    """`sweepable` for a function that is at hand, and that may since have been registered anew."""
    found = defaults(*signatures(owner, name, entry))
    if owner == METHOD and entry.traits.listed:
        return {}
    if owner == METHOD and entry.traits.had_unphased_rule:
        del found["rule"]
    if owner == SIGNAL:
        del found["checksum"]
        found["redraw"] = entry.traits.redraw
    if owner == SOLVER:
        return {key: value for key, value in found.items() if key in parameters(entry.function) or key in PEAK_KEYS}
    return found


def method_by_rule(name: str, params: Params, rule: str) -> Method:
    method = find_method(name, params)
    if method.units.traits.had_unphased_rule and rule == compat.UNPHASED:
        return replace(method, units=compat.unphased_method(method.units))
    return method


def incidental_parameters(owner: str, name: str) -> tuple[str, ...]:
    """Those that may change under one label.

    Files may move, as their points or their checksum say whether they are the same. A program's time limit decides
    only whether there is a result.
    """
    try:
        traits = find_entry(owner, name).traits
    except PcsbenchError:  # a plug-in that is not loaded
        return ()
    if owner == METHOD and traits.listed:
        return ("path", "schedules")
    if owner == SIGNAL and traits.measured:
        return ("path",)
    if owner == SOLVER and traits.runs_program:
        return ("time_limit",)
    return ()
