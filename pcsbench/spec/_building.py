"""Resolve the methods, signals and solvers of a spec at every value of the parameters that it sweeps."""

import itertools
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pcsbench import compat
from pcsbench._axes import METHOD, PREFIXES, SIGNAL, SOLVER, label_text
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._registry import (
    Entry,
    ParameterError,
    Params,
    check_parameters,
    convert_parameter,
    per_dimension_lists,
)
from pcsbench._values import key_name
from pcsbench.sampling import find_method
from pcsbench.scoring import find_settings
from pcsbench.signals import Signal
from pcsbench.spec._entries import check_storable
from pcsbench.spec._files import read_files
from pcsbench.spec._outline import checksums_by_key
from pcsbench.spec._signal_source import SignalSource, find_signal, signal_signatures
from pcsbench.spec._variants import Variant, find_entry, has_two_rules, method_by_rule, signatures, sweepable, swept_key

Axes = Mapping[str, list[Any]]  # the values of each swept parameter of one owner


@dataclass(frozen=True)
class Named:
    """A variant as it was typed, with its name made canonical. `stated_rule` is its option `rule`."""

    name: str
    given: Mapping[str, Any]
    stated_rule: str = ""

    def fixes(self, parameter: str) -> bool:
        return key_name(parameter) in map(key_name, self.given)


def canonical_name(owner: str, typed: str) -> str:
    if owner == METHOD:
        return find_method(typed, None, complete=False).name
    return find_entry(owner, typed).name


def entry_of(built: Any) -> Entry:
    """The registered function of a Method, SignalSource, Settings or Metric."""
    return getattr(built, "units", None) or built.entry


def find_parameter(owner: str, typed: str, listed: Mapping[str, Named]) -> tuple[str, list[str]]:
    """The parameter that an axis sets, and the labels of the variants that leave it to the axis."""
    axis = f"{PREFIXES[owner]}.{typed}"
    if not listed:
        raise PcsbenchError(f"{axis} touches no cell, as there is no signal; add one, such as `signal: peaks`")
    known = {label: {key_name(key): key for key in sweepable(owner, each.name)} for label, each in listed.items()}
    takers = [label for label in listed if typed in known[label]]
    if not takers:
        if owner == METHOD and typed == "path":
            raise PcsbenchError(f"{axis} cannot be swept; list the files as methods, each with a label")
        if typed == "rule":
            raise PcsbenchError(f"{axis} cannot be swept, as a cube has one rule; use a store for each")
        choices = dict.fromkeys(key for keys in known.values() for key in keys)
        raise PcsbenchError(
            f"{axis} touches no cell, as it is no parameter of {', '.join(listed)}: {unknown('one', typed, choices)}"
        )
    free = [label for label in takers if not listed[label].fixes(typed)]
    if not free:
        raise PcsbenchError(f"{axis} touches no cell, as {typed} is set in {', '.join(takers)} too; keep one")
    return known[free[0]][typed], free


def read_axis_value(owner: str, parameter: str, takers: Iterable[Named], value: Any) -> Any:
    """The value as the first variant converts it, once every one has accepted it."""
    converted = []
    for named in takers:
        entry = find_entry(owner, named.name, named.stated_rule)
        converted.append(convert_parameter(named.name, parameter, value, *signatures(owner, named.name, entry)))
    check_storable({parameter: converted[0]})
    return json.loads(json.dumps(converted[0]))


@dataclass
class Builder:
    """Makes the variants of one spec.

    Attributes
    ----------
    folder
        Paths are relative to it.
    rule
        For the methods and signals that have two, and state none.
    notes
        Gathers what the user should know of how things were read.
    """

    folder: Path
    rule: str = compat.PHASED
    notes: list[str] = field(default_factory=list)
    _measured: dict[str, Signal] = field(default_factory=dict)

    def build(self, owner: str, named: Named, axes: Axes, swept: Iterable[str]) -> tuple[Variant, dict[str, Any]]:
        """A variant, and what it is at each combination of the parameters `swept`."""
        swept = tuple(swept)
        rule = ""
        if has_two_rules(owner, named.name):
            rule = named.stated_rule or self.rule
        built, params = self._build_each(owner, named, axes, swept, rule)
        fixed = {key: value for key, value in params.items() if key not in swept}
        checksums = {}
        if owner == SIGNAL:
            checksums = _checksums(built)
            self._check_checksums(named, axes, swept, rule, checksums)
            if "redraw" in fixed:
                fixed["redraw"] = any(each.redraw for each in built.values())
        # A variant that keeps a parameter from an axis has to say so even at the default.
        usual = sweepable(owner, named.name, rule)
        fixed = {key: usual[key] for key in axes if key in usual and key not in swept} | fixed
        check_storable(fixed)
        if owner != SOLVER:
            self._explain_lists(owner, list(built.values())[-1], fixed)
        return Variant(named.name, json.loads(json.dumps(fixed)), swept, checksums, rule), built

    def _build_each(
        self, owner: str, named: Named, axes: Axes, swept: tuple[str, ...], rule: str
    ) -> tuple[dict[str, Any], Params]:
        """What was built at each combination, and the parameters of the last."""
        make = {METHOD: self._method, SIGNAL: self._signal, SOLVER: self._solver}[owner]
        built = {}
        for chosen in itertools.product(*(axes[parameter] for parameter in swept)):
            values = dict(zip(swept, chosen, strict=True))
            try:
                built[swept_key(values)], params = make(named.name, {**named.given, **values}, rule)
            except ParameterError as error:
                raise _with_scan_hint(error, owner, named) from None
        return built, params

    def _method(self, name: str, given: Params, rule: str) -> tuple[Any, Params]:
        method = method_by_rule(name, given, rule)
        if method.units.traits.listed:
            method = find_method(name, read_files(method.params, self.folder, self.notes))
        return method, method.params

    def _signal(self, name: str, given: Params, rule: str) -> tuple[Any, Params]:
        entry = find_signal(name, rule)
        params = check_parameters(name, given, *signal_signatures(entry))
        params.pop("checksum", None)
        redraw = params.pop("redraw", entry.traits.redraw)
        source = SignalSource(entry, params, bool(redraw))
        if entry.traits.measured:
            # Nothing in measured data is random but the peaks that are added to it.
            source = replace(source, measured=self._read(entry, params), redraw=bool(redraw and source.added))
            self.notes += source.notes
        return source, params | {"redraw": source.redraw}

    def _read(self, entry: Entry, params: Params) -> Signal:
        options = entry.own(params)
        key = repr((entry.function, options))
        if key not in self._measured:
            self._measured[key] = entry.function(self.folder, **options)
        return self._measured[key]

    def _solver(self, name: str, given: Params, _rule: str) -> tuple[Any, Params]:
        found = find_settings(name, given)
        return found, found.resolved

    def _check_checksums(
        self, named: Named, axes: Axes, swept: tuple[str, ...], rule: str, found: dict[str, str]
    ) -> None:
        """A spec that states no rule may come from a cube of either, so either's checksum vouches for the data."""
        expected = checksums_by_key(named.given.get("checksum"))
        if _agree(found, expected):
            return
        if rule and not named.stated_rule:
            (other_rule,) = {compat.PHASED, compat.UNPHASED} - {rule}
            built, _ = replace(self, notes=[])._build_each(SIGNAL, named, axes, swept, other_rule)
            if _agree(_checksums(built), expected):
                return
        raise ParameterError("checksum", "the data has another checksum; check the path and the options")

    def _explain_lists(self, owner: str, built: Any, fixed: Params) -> None:
        """People who write `rate: [1, 4]` often mean a scan."""
        entry = entry_of(built)
        for key, values in per_dimension_lists(entry, built.params).items():
            if key in fixed:
                self.notes.append(
                    f"{entry.name}: {key} {label_text(values)} is read as one value for each dimension; to scan "
                    f"them, write `{PREFIXES[owner]}.{key}: {label_text(values)}` under `sweep` instead"
                )


def _checksums(signals: Mapping[str, SignalSource]) -> dict[str, str]:
    return {key: source.checksum for key, source in signals.items() if source.measured is not None}


def _agree(found: Mapping[str, str], expected: Mapping[str, str]) -> bool:
    return all(found.get(key, digest) == digest for key, digest in expected.items())


def _with_scan_hint(error: ParameterError, owner: str, named: Named) -> ParameterError:
    values = named.given.get(error.key)
    if not isinstance(values, list) or error.key not in sweepable(owner, named.name):
        return error
    scan = f"`{PREFIXES[owner]}.{error.key}: {label_text(values)}`"
    return ParameterError(error.key, f"{error}. To scan several values, write {scan} under `sweep` instead")
