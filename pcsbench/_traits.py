"""What an entry of each registry declares about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

Given = Mapping[str, Any]  # the parameters that a spec gave to the entry
Grid = tuple[int, ...]


class Stage(IntEnum):
    """The steps of one realization, in order. Each builds on all those before it."""

    MASK = 0
    SIGNAL = 1
    SOLVER = 2
    PEAK_PICKING = 3


# The keys of `reconstruction` that belong to PEAK_PICKING, unless the solver takes them itself.
PEAK_KEYS = ("threshold", "window")


@dataclass(frozen=True, kw_only=True)
class MethodTraits:
    """Of a sampling method.

    Attributes
    ----------
    deterministic
        It draws no random numbers. A function decides that from the number of dimensions and the parameters.
    partial
        It chooses the reads as well as the points.
    listed
        Its schedules come from files or from the spec.
    gap
        It walks by gaps, whose `scale` may stand in for a count.
    compiled, slow
        It needs a numba kernel; one draw takes seconds.
    check
        Raises NotApplicableError for a grid, a count and parameters that cannot go together.
    caution
        A known weakness with that grid, count and parameters, or no text.
    had_unphased_rule
        It rests on the signal `model`. Its parameter `rule` chooses the version of stores from before release 1.2.
    """

    deterministic: bool | Callable[[int, Given], bool] = False
    partial: bool = False
    listed: bool = False
    gap: bool = False
    compiled: bool = False
    slow: bool = False
    check: Callable[[Grid, int, Given], None] | None = None
    caution: Callable[[Grid, int, Given], str] | None = None
    had_unphased_rule: bool = False


@dataclass(frozen=True, kw_only=True)
class MetricTraits:
    """Of a metric.

    Attributes
    ----------
    best
        Whether a good schedule has a low or a high value.
    depends_on
        The last stage that its value depends on. Realizations that differ only in a later stage are copies.
    takes
        Its function gets the whole `Trial`, only the mask, or the true and the reconstructed time data.
    binary, is_count
        It is 0 or 1; it is a whole number.
    searches
        What it needs of the search for sidelobes, which decides its cost.
    needs_true_spectrum
        It suits only a signal that knows its true spectrum.
    needs_option
        The option of added peaks that every signal must have.
    needs_variance
        It is NaN unless the solver knows its own error.
    """

    best: Literal["low", "high"]
    depends_on: Stage = Stage.MASK
    takes: Literal["trial", "mask", "data"] = "trial"
    binary: bool = False
    is_count: bool = False
    searches: Literal["all pairs", "origin", "bounds", "power"] | None = None
    needs_true_spectrum: bool = False
    needs_option: str | None = None
    needs_variance: bool = False

    @property
    def needs_signal(self) -> bool:
        return self.depends_on > Stage.MASK


@dataclass(frozen=True, kw_only=True)
class SignalTraits:
    """Of a signal.

    Attributes
    ----------
    redraw
        Each realization gets a signal of its own, unless the spec says otherwise.
    solver
        The one that is used unless the spec names another.
    measured
        It is read from the user's files. Its function takes their folder, in place of a grid and a generator.
    true_spectrum
        It knows its true spectrum, which added peaks would falsify.
    had_unphased_rule
        Stores from before release 1.2 hold another version of it, which `compat` keeps.
    """

    redraw: bool = False
    solver: str = "ist"
    measured: bool = False
    true_spectrum: bool = False
    had_unphased_rule: bool = False


@dataclass(frozen=True, kw_only=True)
class SolverTraits:
    """Of a solver.

    Attributes
    ----------
    warm_up
        Compiles its kernels, for a number of indirect dimensions and its parameters.
    check
        Raises NotApplicableError for a grid, and a number of reads in a trace, that are too much for it.
    runs_program
        It starts a program that the spec names.
    takes_context
        Its function gets a `Context` after the data and the mask.
    neighbours
        It gets all the traces of a spectrum at once and in their order, the empty ones too.
    uses_phases
        It reads the phases in its context, so those of nonuniform data have to be found first. A function decides
        that from the parameters.
    notes
        Given the parameters and the context, says what the user should know of how it used them.
    """

    warm_up: Callable[[int, dict[str, Any]], None] | None = None
    check: Callable[[Grid, int], None] | None = None
    runs_program: bool = False
    takes_context: bool = False
    neighbours: bool = False
    uses_phases: bool | Callable[[Given], bool] = False
    notes: Callable[[Given, Any], list[str]] | None = None
