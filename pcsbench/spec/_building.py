"""Resolve the methods, signals and solvers of a spec at every value of the parameters that it sweeps."""

import itertools
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pcsbench._axes import METHOD, PREFIXES, SIGNAL, SOLVER, label_text
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._registry import (
    SIGNALS,
    SOLVERS,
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
from pcsbench.spec._signal_source import SignalSource
from pcsbench.spec._variants import Variant, signatures, sweepable, swept_key


@dataclass(frozen=True)
class Named:
    """A variant as it was typed, with its name made canonical."""

    name: str
    given: Mapping[str, Any]

    def fixes(self, parameter: str) -> bool:
        return key_name(parameter) in map(key_name, self.given)


def canonical_name(owner: str, typed: str) -> str:
    if owner == METHOD:
        return find_method(typed, None, complete=False).name
    return (SIGNALS if owner == SIGNAL else SOLVERS).get(typed).name


def find_parameter(owner: str, typed: str, listed: Mapping[str, Named]) -> tuple[str, list[str]]:
    """The parameter that an axis sets, and the labels of the variants that leave it to the axis."""
    axis = f"{PREFIXES[owner]}.{typed}"
    if not listed:
        raise PcsbenchError(f"{axis} touches no cell, as there is no signal; add one, such as `signal: peaks`")
    known = {label: {key_name(key): key for key in sweepable(owner, each.name)} for label, each in listed.items()}
    if not (takers := [label for label in listed if typed in known[label]]):
        if owner == METHOD and typed == "path":
            raise PcsbenchError(f"{axis} cannot be swept; list the files as methods, each with a label")
        choices = dict.fromkeys(key for keys in known.values() for key in keys)
        raise PcsbenchError(
            f"{axis} touches no cell, as it is no parameter of {', '.join(listed)}: {unknown('one', typed, choices)}"
        )
    if not (free := [label for label in takers if not listed[label].fixes(typed)]):
        raise PcsbenchError(f"{axis} touches no cell, as {typed} is set in {', '.join(takers)} too; keep one")
    return known[free[0]][typed], free


def read_axis_value(owner: str, parameter: str, takers: Iterable[Named], value: Any) -> Any:
    """The value as the first variant converts it, once every one has accepted it."""
    converted = [convert_parameter(each.name, parameter, value, *signatures(owner, each.name)) for each in takers]
    check_storable({parameter: converted[0]})
    return json.loads(json.dumps(converted[0]))


@dataclass
class Builder:
    """Paths are relative to `folder`. `notes` gathers what the user should know of how things were read."""

    folder: Path
    notes: list[str]
    _measured: dict[str, Signal] = field(default_factory=dict)

    def build(
        self, owner: str, named: Named, axes: Mapping[str, list[Any]], swept: Iterable[str]
    ) -> tuple[Variant, dict[str, Any]]:
        """A variant, and what it is at each combination of the parameters `swept`. `axes` holds all its owner's."""
        swept, built, checksums = tuple(swept), {}, {}
        for chosen in itertools.product(*(axes[parameter] for parameter in swept)):
            values = dict(zip(swept, chosen, strict=True))
            make = {METHOD: self._method, SIGNAL: self._signal, SOLVER: self._solver}[owner]
            try:
                built[key := swept_key(values)], params = make(named.name, {**named.given, **values})
            except ParameterError as error:
                raise _with_scan_hint(error, owner, named) from None
            if owner == SIGNAL and built[key].checksum:
                checksums[key] = built[key].checksum
        fixed = {key: value for key, value in params.items() if key not in swept}
        if owner == SIGNAL and "redraw" in fixed:
            fixed["redraw"] = any(each.redraw for each in built.values())
        # A variant that keeps a parameter from an axis has to say so even at the default.
        usual = sweepable(owner, named.name)
        fixed = {key: usual[key] for key in axes if key in usual and key not in swept} | fixed
        check_storable(fixed)
        self._check_checksums(named, checksums)
        if owner != SOLVER:
            self._explain_lists(owner, built[key], fixed)
        return Variant(named.name, json.loads(json.dumps(fixed)), swept, checksums), built

    def _method(self, name: str, given: Params) -> tuple[Any, Params]:
        method = find_method(name, given)
        if method.units.traits.listed:
            method = find_method(name, read_files(method.params, self.folder, self.notes))
        return method, method.params

    def _signal(self, name: str, given: Params) -> tuple[Any, Params]:
        entry = SIGNALS.get(name)
        params = check_parameters(name, given, *signatures(SIGNAL, name))
        params.pop("checksum", None)
        redraw, measured = params.pop("redraw", entry.traits.redraw), None
        if entry.traits.measured:
            if (key := repr(own := entry.own(params))) not in self._measured:
                self._measured[key] = entry.function(self.folder, **own)
                self.notes += [f"{own['path']}: {note}" for note in self._measured[key].notes]
            measured = self._measured[key]
        source = SignalSource(entry, params, bool(redraw), measured)
        if measured is not None and not source.added:  # Nothing in it is random.
            source = replace(source, redraw=False)
        return source, params | {"redraw": source.redraw}

    def _solver(self, name: str, given: Params) -> tuple[Any, Params]:
        found = find_settings(name, given)
        return found, found.resolved

    def _check_checksums(self, named: Named, checksums: dict[str, str]) -> None:
        expected = named.given.get("checksum") or {}
        expected = {swept_key({}): expected} if isinstance(expected, str) else expected
        if checksums and any(checksums.get(key, digest) != digest for key, digest in expected.items()):
            raise ParameterError("checksum", "the data has another checksum; check the path and the options")

    def _explain_lists(self, owner: str, built: Any, fixed: Params) -> None:
        """People who write `rate: [1, 4]` often mean a scan."""
        entry = built.units if owner == METHOD else built.entry
        for key, values in per_dimension_lists(entry, built.params).items():
            if key in fixed:
                self.notes.append(
                    f"{entry.name}: {key} {label_text(values)} is read as one value for each dimension; to scan "
                    f"them, write `{PREFIXES[owner]}.{key}: {label_text(values)}` under `sweep` instead"
                )


def _with_scan_hint(error: ParameterError, owner: str, named: Named) -> ParameterError:
    if not isinstance(values := named.given.get(error.key), list) or error.key not in sweepable(owner, named.name):
        return error
    scan = f"`{PREFIXES[owner]}.{error.key}: {label_text(values)}`"
    return ParameterError(error.key, f"{error}. To scan several values, write {scan} under `sweep` instead")
