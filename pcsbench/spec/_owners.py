"""Read a spec's methods, signals and solvers, and the axes that set their parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from pcsbench._axes import KINDS, METHOD, PREFIXES, SIGNAL, SOLVER, SPARSITY
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._registry import SIGNALS, ParameterError, convert_parameter, defaults
from pcsbench._values import key_name
from pcsbench._yaml import Place
from pcsbench.spec._building import Builder, Named, canonical_name, find_parameter, read_axis_value
from pcsbench.spec._entries import read_named
from pcsbench.spec._sections import Section
from pcsbench.spec._spec import Built
from pcsbench.spec._variants import Variant, find_entry, has_two_rules, signatures, sweepable
from pcsbench.store import check_size

Listed = dict[str, tuple[Place, Named]]


def swept_parameter(axis: str) -> tuple[str, str] | None:
    """The owner and the parameter, if an axis of that name would set one."""
    if axis in SPARSITY:
        return SPARSITY[axis][:2]
    for owner, prefix in PREFIXES.items():
        if axis != SOLVER and axis.startswith(f"{prefix}_"):
            return owner, axis.removeprefix(f"{prefix}_")
    return None


class Owners:
    """Making one reads the methods, the signals and the solvers, and records any problems in the document.

    Attributes
    ----------
    values, variants, parameters
        The parts of an Outline that lie beyond the grid and the coverage.
    built, with_two_rules
        As in a Spec.
    """

    def __init__(self, top: Section, sweep: Section, builder: Builder) -> None:
        self._top = top
        self._sweep = sweep
        self._builder = builder
        self._document = top.document
        self.values: dict[str, list[Any]] = {METHOD: []}
        self.variants: dict[str, dict[str, Variant]] = {}
        self.parameters: dict[str, tuple[str, str]] = {}
        self.built: Built = {}
        self.with_two_rules: dict[tuple[str, str], Named] = {}
        self.has_signal = SIGNAL in top or SIGNAL in sweep
        self._signal_section = sweep if SIGNAL in sweep else top

        self._read(METHOD, sweep, self._methods)
        self._read(SIGNAL, self._signal_section, self._signals)
        self._read(SOLVER, sweep, self._solvers)

    def _read(self, owner: str, section: Section, read_list: Callable[[], Listed]) -> None:
        problems = len(self._document.problems)
        listed = read_list()
        axes = None
        swept: dict[str, list[str]] = {}
        # An axis must not be blamed for a variant that could not be read.
        lacks_solver = owner == SOLVER and self.has_signal and not listed
        if len(self._document.problems) == problems and not lacks_solver:
            axes, swept = self._axes(owner, {label: named for label, (_, named) in listed.items()})
        if not listed or (axes is None and self._parameter_axes(owner)):
            return

        self.variants[owner] = {}
        self.built[owner] = {}
        for label, (place, named) in listed.items():
            with self._document.at(*place):
                variant, built = self._builder.build(owner, named, axes or {}, swept.get(label, ()))
                self.variants[owner][label] = variant
                self.built[owner][label] = built
                if variant.rule:
                    self._note_rule(owner, label, named)
        section.refuse_twins(owner, self.variants[owner])
        if owner in self.values:
            self.values[owner] = list(self.variants[owner])

    def _note_rule(self, owner: str, label: str, named: Named) -> None:
        self.with_two_rules[owner, label] = named
        if len({each.stated_rule for each in self.with_two_rules.values()} - {""}) > 1:
            raise ParameterError("rule", "a cube has one rule; run the phased and the unphased into a store each")

    def _parameter_axes(self, owner: str) -> dict[str, str]:
        """The axes that set a parameter of the owner, with that parameter as it was typed."""
        found = {axis: swept_parameter(axis) for axis in self._sweep.found}
        return {axis: sets[1] for axis, sets in found.items() if sets and sets[0] == owner}

    def _axes(self, owner: str, listed: dict[str, Named]) -> tuple[dict[str, list[Any]] | None, dict[str, list[str]]]:
        """The values of each swept parameter, or None after a problem, and the parameters of each label."""
        problems = len(self._document.problems)
        axes = {}
        swept: dict[str, list[str]] = {}
        for axis, typed in sorted(self._parameter_axes(owner).items(), key=lambda item: item[1]):
            with self._document.at(*self._sweep.place_of(axis)):
                parameter, labels = find_parameter(owner, typed, listed)
                read = partial(read_axis_value, owner, parameter, [listed[label] for label in labels])
                axes[parameter] = list(self._sweep.each(axis, (), read))
                self.values[axis] = axes[parameter]
                self.parameters[axis] = (owner, parameter)
                for label in labels:
                    swept.setdefault(label, []).append(parameter)
                check_size(len(listed) * math.prod(map(len, axes.values())), 1)
        if len(self._document.problems) > problems:
            return None, swept
        return axes, swept

    def _methods(self) -> Listed:
        return self._sweep.labelled(METHOD, (), partial(_named, METHOD))

    def _signals(self) -> Listed:
        if SIGNAL in self._top and SIGNAL in self._sweep:
            self._document.complain(self._top.place_of(SIGNAL), "signal is under `sweep` too; keep one")
        listed = self._signal_section.labelled(SIGNAL, (), partial(_named, SIGNAL))
        for label, (place, named) in listed.items():
            listed[label] = (place, self._without_usual_sparsity(named))
        _, typed = self._signal_section.found.get(SIGNAL, ((), None))
        if SIGNAL in self._sweep or isinstance(typed, list | tuple) or _needs_axis(listed):
            self.values[SIGNAL] = []
        return listed

    def _without_usual_sparsity(self, signal: Named) -> Named:
        """The axis `sparsity` replaces that parameter where it is written out at its default."""
        usual = [(axis, sweepable(SIGNAL, signal.name).get(axis)) for axis in SPARSITY if axis in self._sweep]
        given = {key: value for key, value in signal.given.items() if (key_name(key), value) not in usual}
        return replace(signal, given=given)

    def _solvers(self) -> Listed:
        place, typed = self._top.found.get("reconstruction", ((), {}))
        if not isinstance(typed, Mapping) or ("reconstruction" in self._top and not self.has_signal):
            self._document.complain(place, "reconstruction needs a signal, and holds lines such as `solver: ist`")
            return {}
        shared = {key_name(key): value for key, value in typed.items() if value is not None}
        solver = shared.pop("solver", None)
        section = self._sweep
        if solver is not None and SOLVER in section:
            self._document.complain((*place, "solver"), "the solver is under `sweep` too; keep one")
        if SOLVER in section and not self.has_signal:
            self._document.complain(section.place_of(SOLVER), "a solver needs a signal; add `signal: peaks`")
        if not self.variants.get(SIGNAL):
            return {}
        if SOLVER not in section:
            only = ((*place, "solver"), solver or self._usual_solver(place))
            section = Section(self._document, place, {SOLVER: only})
        listed = section.labelled(SOLVER, (), partial(_named, SOLVER))
        if SOLVER in self._sweep or _needs_axis(listed):
            self.values[SOLVER] = []
        return self._with_shared_keys(listed, shared, place)

    def _usual_solver(self, place: Place) -> str:
        usual = {SIGNALS.get(each.name).traits.solver for each in self.variants[SIGNAL].values()}
        if len(usual) > 1:
            message = f"the signals' usual solvers differ; add `reconstruction: {{solver: {max(usual)}}}`"
            self._document.complain(place or self._top.place_of(SIGNAL), message)
        return max(usual)

    def _with_shared_keys(self, solvers: Listed, shared: dict[str, Any], place: Place) -> Listed:
        """The keys of `reconstruction` go to each solver that takes them."""
        completed = {}
        choices: dict[str, None] = {}
        for label, (own_place, named) in solvers.items():
            accepted = defaults(*signatures(SOLVER, named.name, find_entry(SOLVER, named.name)))
            known = dict.fromkeys(map(key_name, accepted))
            choices |= known
            taken = {key: value for key, value in shared.items() if key in known and not named.fixes(key)}
            if place and not named.given:  # Any problem is then in `reconstruction`.
                own_place = place
            completed[label] = (own_place, Named(named.name, taken | dict(named.given)))
        if solvers:
            for key in shared.keys() - choices.keys():
                self._document.complain((*place, key), f"reconstruction: {unknown('parameter', key, choices)}")
        return completed


def _needs_axis(listed: Listed) -> bool:
    """Whether a cube needs labels to tell these apart, or to call one by the label that it was given."""
    return len(listed) > 1 or any(label != named.name for label, (_, named) in listed.items())


def _named(owner: str, value: Any) -> tuple[str, Named]:
    typed, label, given = read_named(KINDS[owner], value)
    name = canonical_name(owner, typed)
    if not all(isinstance(key, str) for key in given):
        raise PcsbenchError(f"{name}: write its parameters as `name: value`")
    rule = ""
    if has_two_rules(owner, name):
        for key in [key for key in given if key_name(key) == "rule"]:
            rule = convert_parameter(name, key, given.pop(key), _rule_option)
    return label or name, Named(name, given, rule)


def _rule_option(*, rule: Literal["phased", "unphased"]) -> None:
    """The parameter of the methods and signals that have two rules."""
