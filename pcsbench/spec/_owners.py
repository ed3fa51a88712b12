"""Read a spec's methods, signals and solvers, and the axes that set their parameters."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from pcsbench._axes import KINDS, METHOD, PREFIXES, SIGNAL, SOLVER, SPARSITY
from pcsbench._errors import PcsbenchError, unknown
from pcsbench._registry import SIGNALS, defaults
from pcsbench._values import key_name
from pcsbench._yaml import Place
from pcsbench.spec._building import Builder, Named, canonical_name, find_parameter, read_axis_value
from pcsbench.spec._entries import read_named
from pcsbench.spec._sections import Section
from pcsbench.spec._spec import Built
from pcsbench.spec._variants import Variant, signatures, sweepable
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
    """`values`, `variants` and `parameters` are the parts of an Outline that lie beyond the grid and the coverage."""

    def __init__(self, top: Section, sweep: Section, builder: Builder) -> None:
        self._top, self._sweep, self._builder, self._document = top, sweep, builder, top.document
        self.values: dict[str, list[Any]] = {METHOD: []}
        self.variants: dict[str, dict[str, Variant]] = {}
        self.parameters: dict[str, tuple[str, str]] = {}
        self.built: Built = {}
        self.has_signal = SIGNAL in top or SIGNAL in sweep

        self._read(METHOD, sweep, METHOD, partial(sweep.labelled, METHOD, (), partial(_named, METHOD)))
        self._read(SIGNAL, sweep if SIGNAL in sweep else top, SIGNAL, self._signals)
        self._read(SOLVER, sweep, SOLVER, self._solvers)

    def _read(self, owner: str, section: Section, key: str, read_list: Any) -> None:
        problems = len(self._document.problems)
        listed: Listed = read_list()
        if len(self._document.problems) > problems or (owner == SOLVER and self.has_signal and not listed):
            axes, swept = (
                None,
                dict[str, list[str]](),
            )  # An axis must not be blamed for a variant that could not be read.
        else:
            axes, swept = self._axes(owner, {label: named for label, (_, named) in listed.items()})
        if not listed or (axes is None and any(self._sets(owner))):
            return
        self.variants[owner], self.built[owner] = {}, {}
        for label, (place, named) in listed.items():
            with self._document.at(*place):
                made = self._builder.build(owner, named, axes or {}, swept.get(label, ()))
                self.variants[owner][label], self.built[owner][label] = made
        section.refuse_twins(key, self.variants[owner])
        if owner in self.values:
            self.values[owner] = list(self.variants[owner])

    def _sets(self, owner: str) -> dict[str, str]:
        """The axes that set a parameter of the owner, with that parameter as it was typed."""
        return {axis: of[1] for axis in self._sweep.found if (of := swept_parameter(axis)) and of[0] == owner}

    def _axes(self, owner: str, listed: dict[str, Named]) -> tuple[dict[str, list[Any]] | None, dict[str, list[str]]]:
        """The values of each swept parameter, or None after a problem, and the parameters of each label."""
        axes, swept, problems = {}, dict[str, list[str]](), len(self._document.problems)
        for axis, typed in sorted(self._sets(owner).items(), key=lambda item: item[1]):
            with self._document.at(*self._sweep.place_of(axis)):
                parameter, labels = find_parameter(owner, typed, listed)
                read = partial(read_axis_value, owner, parameter, [listed[label] for label in labels])
                axes[parameter] = self.values[axis] = list(self._sweep.each(axis, (), read))
                self.parameters[axis] = owner, parameter
                for label in labels:
                    swept.setdefault(label, []).append(parameter)
                check_size(len(listed) * math.prod(map(len, axes.values())), 1)
        return (axes if len(self._document.problems) == problems else None), swept

    def _signals(self) -> Listed:
        top, sweep = self._top, self._sweep
        if SIGNAL in top and SIGNAL in sweep:
            self._document.complain(top.place_of(SIGNAL), "signal is under `sweep` too; keep one")
        section = sweep if SIGNAL in sweep else top
        listed = section.labelled(SIGNAL, (), partial(_named, SIGNAL))
        for label, (place, named) in listed.items():  # Version 1.0 let the axis replace a written-out default.
            usual = {axis: sweepable(SIGNAL, named.name).get(axis) for axis in SPARSITY if axis in sweep}
            given = {
                key: value for key, value in named.given.items() if (key_name(key), value) not in list(usual.items())
            }
            listed[label] = place, Named(named.name, given)
        typed = section.found.get(SIGNAL, ((), None))[1]
        labelled = any(label != named.name for label, (_, named) in listed.items())
        if SIGNAL in sweep or isinstance(typed, list | tuple) or len(listed) > 1 or labelled:
            self.values[SIGNAL] = []
        return listed

    def _solvers(self) -> Listed:
        """The keys of `reconstruction` go to each solver that takes them."""
        place, typed = self._top.found.get("reconstruction", ((), {}))
        if not isinstance(typed, Mapping) or ("reconstruction" in self._top and not self.has_signal):
            self._document.complain(place, "reconstruction needs a signal, and holds lines such as `solver: ist`")
            return {}
        shared = {key_name(key): value for key, value in typed.items() if value is not None}
        solver, section = shared.pop("solver", None), self._sweep
        if solver is not None and SOLVER in section:
            self._document.complain((*place, "solver"), "the solver is under `sweep` too; keep one")
        if SOLVER in section and not self.has_signal:
            self._document.complain(section.place_of(SOLVER), "a solver needs a signal; add `signal: peaks`")
        if not self.variants.get(SIGNAL):
            return {}
        if SOLVER not in section:
            usual = {SIGNALS.get(each.name).traits.solver for each in self.variants[SIGNAL].values()}
            if solver is None and len(usual) > 1:
                message = f"the signals' usual solvers differ; add `reconstruction: {{solver: {max(usual)}}}`"
                self._document.complain(place or self._top.place_of(SIGNAL), message)
            section = Section(self._document, place, {SOLVER: ((*place, "solver"), solver or max(usual))})
        listed = section.labelled(SOLVER, (), partial(_named, SOLVER))
        labelled = any(label != named.name for label, (_, named) in listed.items())
        if SOLVER in self._sweep or len(listed) > 1 or labelled:
            self.values[SOLVER] = []

        known = {label: list(map(key_name, defaults(*signatures(SOLVER, n.name)))) for label, (_, n) in listed.items()}
        choices = dict.fromkeys(key for keys in known.values() for key in keys)
        for key in shared.keys() - choices.keys() if listed else ():
            self._document.complain((*place, key), f"reconstruction: {unknown('parameter', key, choices)}")
        for label, (own_place, named) in listed.items():
            taken = {key: value for key, value in shared.items() if key in known[label] and not named.fixes(key)}
            listed[label] = (
                own_place if named.given or not place else place,
                Named(named.name, taken | dict(named.given)),
            )
        return listed


def _named(owner: str, value: Any) -> tuple[str, Named]:
    typed, label, given = read_named(KINDS[owner], value)
    name = canonical_name(owner, typed)
    if not all(isinstance(key, str) for key in given):
        raise PcsbenchError(f"{name}: write its parameters as `name: value`")
    return label or name, Named(name, given)
