"""An experiment as a spectroscopist describes it, and the model that it defines."""

import math
import os
import warnings
from dataclasses import dataclass, field, fields
from typing import Any

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError
from pcsbench._registry import SIGNALS, Params, check_parameters, parameters
from pcsbench._values import parse_whole
from pcsbench.advice._units import (
    DECAY,
    FREQUENCY,
    SWEEP_WIDTH,
    TIME,
    PerAxis,
    milliseconds,
    on_axes,
    quantities,
    split_values,
)

_KINDS = {"sw": SWEEP_WIDTH, "t2": TIME, "linewidth": FREQUENCY, "decay": DECAY, "j": FREQUENCY}
_RELAXATION = ("t2", "linewidth", "decay")
_SPECTRUM = ("peaks", "snr", "dynamic_range")
_HOPELESS_T2 = 5  # seconds
_HOPELESS_DECAY = 10  # Two thirds of such a grid hold nothing but noise.


@dataclass(frozen=True, kw_only=True, repr=False)
class Experiment:
    """What a schedule is for. It defines the synthetic spectra on which `verdict` and `design` judge.

    The first six take one value, or one for each indirect axis, as a list or as text such as "40ms,25ms".
    Plain numbers are in Hz or in seconds.

    Parameters
    ----------
    sw
        The sweep width, such as "2000Hz".
    t2, linewidth, decay
        Give one: T2, such as "40ms"; the full linewidth at half height, 1/(π·T2); or the grid's full
        length over T2, which is N/(SW·T2) and needs no `sw`. By default `decay` is 1.26.
    constant_time
        The axes that do not decay, counted from 1, or a switch for each. True means all.
    j
        A coupling that multiplies the envelope by cos(πJt), such as "35Hz".
    peaks
        About how many the whole spectrum has; 100 by default.
    snr
        The height of the tallest peak over the noise, if every point were sampled; 1000 by default.
    dynamic_range
        The height of the tallest peak over that of the weakest; 20 by default.
    notes
        What `like` had to assume or left out when it read the data.
    """

    sw: PerAxis | None = None
    t2: PerAxis | None = None
    linewidth: PerAxis | None = None
    decay: PerAxis | None = None
    constant_time: bool | int | str | tuple[int, ...] | list[int] | None = None
    j: PerAxis | None = None
    peaks: int | None = None
    snr: float | None = None
    dynamic_range: float | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)
    _measured_axes: int = field(default=0, init=False, compare=False)

    def __post_init__(self) -> None:
        if long := [t2 for t2 in split_values(self.t2) if isinstance(t2, int | float) and t2 >= _HOPELESS_T2]:
            warnings.warn(f't2 {long[0]:g} is in seconds; if it is in ms, write t2="{long[0]:g}ms"', stacklevel=3)
        for name, kind in _KINDS.items():
            object.__setattr__(self, name, quantities(name, getattr(self, name), kind) or None)
        if not isinstance(self.constant_time, bool | None):
            listed = split_values(self.constant_time)
            if all(isinstance(each, bool) for each in listed):
                listed = [axis for axis, constant in enumerate(listed, 1) if constant]
            axes = (str(axis).strip().lower().removeprefix("t") for axis in listed)
            numbers = tuple(parse_whole("constant-time axis", axis, 1, 3) for axis in axes)
            object.__setattr__(self, "constant_time", numbers)
        if len(given := [name for name in _RELAXATION if getattr(self, name)]) > 1:
            raise PcsbenchError(f"{' and '.join(given)} say the same thing; give one")
        for name in ("t2", "linewidth", "j"):
            if any(getattr(self, name) or ()) and not self.sw:
                raise PcsbenchError(f"{name} needs the sweep width of each indirect axis; add --sw, such as 2000Hz")
        self._spectrum()
        if caution := decay_caution(self.decay):
            warnings.warn(caution, stacklevel=3)

    @classmethod
    def like(
        cls, path: str | os.PathLike[str], *, region: Any = None, keep_solvent: bool = False, **known: Any
    ) -> "Experiment":
        """Estimate everything from a uniformly sampled spectrum of a similar sample.

        Parameters
        ----------
        path, region, keep_solvent
            As for `read_data`.
        **known
            Parameters of `Experiment` that replace the estimates.
        """
        from pcsbench.advice._like import estimate

        estimated = estimate(path, region, keep_solvent=keep_solvent)
        known = {name: value for name, value in known.items() if value is not None}
        if known.keys() & _RELAXATION:
            del estimated["linewidth"]
        experiment = cls(**estimated | known)
        if "sw" not in known:
            object.__setattr__(experiment, "_measured_axes", len(split_values(experiment.sw)))
        return experiment

    def decays(self, grid: Shape) -> tuple[float, ...]:
        """The full length of each axis over its T2."""
        d, lengths = len(grid), self._lengths(grid)
        if self.t2:
            decays = [length / t2 for length, t2 in zip(lengths, self._axes("t2", d), strict=True)]
        elif self.linewidth:
            decays = [math.pi * length * hz for length, hz in zip(lengths, self._axes("linewidth", d), strict=True)]
        else:
            decays = list(self._axes("decay", d) or [_defaults()["decay"]] * d)
        for axis in self._constant(d):
            decays[axis - 1] = 0.0
        if max(decays) > DECAY.most:
            raise PcsbenchError(f"the grid is {max(decays):.3g} times as long as T2; check the units of T2 and sw")
        return tuple(decays)

    def signal(self, grid: Shape) -> Params:
        """The model on `grid`, as the `signal` of a spec."""
        couplings = zip(self._axes("j", len(grid)), self._lengths(grid), strict=False)
        splitting = [hz * length for hz, length in couplings]
        coupled = {"splitting": splitting} if any(splitting) else {}
        return {"name": "model", "decay": list(self.decays(grid)), **coupled, **self._spectrum()}

    def describe(self, grid: Shape) -> str:
        """How the description was understood on `grid`, and what was assumed."""
        d, lines = len(grid), []
        relaxation_is_known = any(getattr(self, name) for name in _RELAXATION)
        for axis, decay in enumerate(self.decays(grid)):
            parts = [f"{grid[axis]} points"]
            if self.sw:
                length = self._lengths(grid)[axis]
                parts.append(f"SW {self._axes('sw', d)[axis]:.5g} Hz, {milliseconds(length)} long")
                if decay:
                    parts.append(f"T2 {milliseconds(length / decay)} (linewidth {decay / length / math.pi:.3g} Hz)")
            if axis + 1 in self._constant(d):
                parts.append("constant time")
            else:
                parts.append(f"decay {decay:.3g}" + ("" if relaxation_is_known else " (assumed)"))
            if self.j and (hz := self._axes("j", d)[axis]):
                parts.append(f"J {hz:.3g} Hz")
            lines.append(f"t{axis + 1}: {', '.join(parts)}")
        values = _defaults() | self._spectrum()
        phrases = ("about {:,} peaks", "signal-to-noise {:g}", "dynamic range {:g}")
        spectrum = (
            phrase.format(values[name]) + (" (assumed)" if getattr(self, name) is None else "")
            for name, phrase in zip(_SPECTRUM, phrases, strict=True)
        )
        return "\n".join([*lines, ", ".join(spectrum)])

    def _spectrum(self) -> Params:
        given = {name: value for name in _SPECTRUM if (value := getattr(self, name)) is not None}
        return check_parameters("the experiment", given, SIGNALS.get("model").function)

    def _axes(self, name: str, ndim: int) -> tuple[float, ...]:
        if self._measured_axes not in (0, ndim):
            raise PcsbenchError(
                f"the spectrum of --like has {self._measured_axes} indirect dimension(s), and the grid has {ndim}; "
                "name a spectrum with as many, or give --sw and --t2 for each axis"
            )
        return on_axes(name, getattr(self, name) or (), ndim)

    def _lengths(self, grid: Shape) -> list[float]:
        """N/SW of each axis in seconds, or nothing without a sweep width."""
        return [points / width for points, width in zip(grid, self._axes("sw", len(grid)), strict=False)]

    def _constant(self, ndim: int) -> tuple[int, ...]:
        axes: Any = range(1, ndim + 1) if self.constant_time is True else self.constant_time or ()
        if any(axis > ndim for axis in axes):
            raise PcsbenchError(f"constant time along t{max(axes)}, but the grid has {ndim} indirect dimension(s)")
        return tuple(axes)

    def __repr__(self) -> str:
        shown = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        given = (f"{name}={value!r}" for name, value in shown.items() if value is not None)
        return f"Experiment({', '.join(given)})"


def decay_caution(decay: PerAxis | None) -> str:
    """A warning if `decay` looks like a T2, and otherwise no text."""
    worst = max(quantities("decay", decay, DECAY), default=0)
    if worst < _HOPELESS_DECAY:
        return ""
    return (
        f"decay {worst:g} means a grid {worst:g} times as long as T2, where 1 to 3 is usual; "
        f"if it is a T2 in ms, write --t2 {worst:g}ms and give --sw"
    )


def _defaults() -> Params:
    return {name: parameter.default for name, parameter in parameters(SIGNALS.get("model").function).items()}
