"""An experiment as a spectroscopist describes it, and the model that it defines."""

import contextlib
import dataclasses
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pcsbench._arrays import Floats, Shape
from pcsbench._errors import PcsbenchError
from pcsbench._registry import SIGNALS, ParameterError, Params, check_parameters, defaults
from pcsbench._values import parse_shape, parse_whole
from pcsbench.acquisition import isotope, larmor_ratio
from pcsbench.advice import _units
from pcsbench.advice._description import HOPELESS_DECAY, describe
from pcsbench.advice._folder import from_parameter_files, overridden
from pcsbench.advice._units import PerAxis, nuclei_misfit, on_axes, quantities, split_values

if TYPE_CHECKING:
    from pcsbench.advice._like import Spectrum

_PER_AXIS = {
    "sw": _units.SWEEP_WIDTH,
    "t2": _units.T2,
    "linewidth": _units.LINEWIDTH,
    "decay": _units.DECAY,
    "j": _units.COUPLING,
}
_SINGLE = {"field": _units.FIELD, "recycle": _units.DELAY, "acquisition_time": _units.DELAY}
_RELAXATION = ("t2", "linewidth", "decay")
_SPECTRUM = ("peaks", "snr", "dynamic_range")
_HOPELESS_T2 = 5  # seconds
_SAME_WIDTH = 0.02  # Within this share, the traces of a spectrum stand for those of another sweep width.


@dataclass(frozen=True, kw_only=True, repr=False)
class Experiment:
    """What a schedule is for. It defines the spectra on which `verdict` and `design` judge.

    The first six take one value, or one for each indirect axis, as a list or as text such as "40ms,25ms".
    Plain numbers are in Hz or in seconds.

    Parameters
    ----------
    sw
        The sweep width, such as "2000Hz". This and `linewidth` may be in ppm, if the frequencies are known.
    t2, linewidth, decay
        Give one: T2, such as "40ms"; the full linewidth at half height, 1/(π·T2); or the grid's full
        length over T2, which is N/(SW·T2) and needs no `sw`. By default `decay` is 1.26. A T2 of "inf" does not decay.
    constant_time
        The axes that do not decay, counted from 1, or a switch for each. True means all.
    j
        A coupling that multiplies the envelope by cos(πJt), such as "35Hz".
    peaks
        About how many the whole spectrum has; 100 by default.
    snr
        The height of the tallest peak over the noise, if every point were sampled. By default it is 60,000 over
        the number of peaks, held between 300 and 3,000, and more on a grid of over 128 points.
    dynamic_range
        The height of the tallest peak over that of the weakest; 20 by default.
    field, nuclei, mhz
        For widths in ppm: the spectrometer's ¹H frequency and the nucleus of each axis, such as "600MHz" and
        "15N,13C"; or else the frequency of each axis in MHz.
    scans, recycle, acquisition_time
        For the measuring time: the scans of each FID, and the two times that a scan takes, such as "1.2s".
    grid, console
        What `design` and the notes for the spectrometer use by default: the full grid, and "bruker" or "varian".
    notes
        What `like` or `from_folder` had to assume or left out.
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
    field: float | str | None = None
    nuclei: str | Sequence[str] | None = None
    mhz: PerAxis | None = None
    scans: int | None = None
    recycle: float | str | None = None
    acquisition_time: float | str | None = None
    grid: Any = None
    console: str | None = None
    notes: tuple[str, ...] = dataclasses.field(default=(), compare=False)

    def __post_init__(self) -> None:
        for t2 in split_values(self.t2):
            if isinstance(t2, int | float) and _HOPELESS_T2 <= t2 < math.inf:
                warnings.warn(f't2 {t2:g} is in seconds; if it is in ms, write t2="{t2:g}ms"', stacklevel=3)
                break
        for name in (*_SINGLE, "nuclei", "mhz"):
            self._read(name)
        if not self.mhz and self.field and self.nuclei:
            with _blaming("nuclei"):
                self._set("mhz", tuple(float(self.field) * larmor_ratio(nucleus) for nucleus in self.nuclei))
        for name in (*_PER_AXIS, "constant_time", "scans", "grid"):  # Widths in ppm need the frequencies above.
            self._read(name)
        self._check_together()
        if caution := decay_caution(self.decay):
            warnings.warn(caution, stacklevel=3)

    def _set(self, name: str, value: Any) -> None:
        """The experiment is frozen to everyone else."""
        object.__setattr__(self, name, value)

    def _read(self, name: str) -> None:
        """Replace a parameter as it was typed by its value."""
        typed = getattr(self, name)
        if typed is not None:
            with _blaming(name):
                self._set(name, self._parse(name, typed))

    def _parse(self, name: str, typed: Any) -> Any:
        """Quantities come out in Hz, seconds or MHz."""
        if name in _SINGLE:
            return _units.quantity(name, typed, _SINGLE[name])
        if name in _PER_AXIS:
            return quantities(name, typed, _PER_AXIS[name], mhz=self._values("mhz")) or None
        match name:
            case "nuclei":
                return tuple(isotope(str(each).strip()) or str(each) for each in split_values(typed))
            case "mhz":
                return quantities(name, typed, _units.FIELD)
            case "scans":
                return parse_whole(name, typed, 1, 10**6)
            case "grid":
                return parse_shape(typed)
        return _constant_axes(typed)

    def _check_together(self) -> None:
        given = [name for name in _RELAXATION if getattr(self, name)]
        if len(given) > 1:
            raise ParameterError(given[1], f"{' and '.join(given)} say the same thing; give one")
        for name in ("t2", "linewidth", "j"):
            if not self.sw and any(0 < value < math.inf for value in self._values(name)):
                raise ParameterError(
                    "sw", f"{name} needs the sweep width of each indirect axis; add --sw, such as 2000Hz"
                )
        if (self.scans is None) != (self.recycle is None):
            raise ParameterError("scans", "the measuring time needs both --scans and --recycle; give the other too")
        self._given_spectrum()

    @classmethod
    def from_folder(cls, folder: str | os.PathLike[str], **known: Any) -> "Experiment":
        """Take the grid, the sweep widths, the nuclei and the timing from Bruker or Varian parameter files.

        Parameters
        ----------
        folder
            That of an experiment. It needs no data.
        **known
            Parameters of `Experiment` that the files do not hold, such as `t2` and `peaks`, or that replace theirs.
        """
        return cls(**overridden(from_parameter_files(folder), known))

    @classmethod
    def like(
        cls, path: str | os.PathLike[str], *, region: Any = None, keep_solvent: bool = False, **known: Any
    ) -> "Experiment":
        """Estimate everything from a uniformly sampled spectrum of a similar sample, and judge on its own traces.

        Parameters
        ----------
        path, region, keep_solvent
            As for `read_data`.
        **known
            Parameters of `Experiment` that replace the estimates. If they describe another signal than the
            spectrum's, schedules are judged on the model alone.
        """
        from pcsbench.advice._like import estimate

        estimated, spectrum = estimate(path, region, keep_solvent=keep_solvent)
        given = {name for name, value in known.items() if value is not None}
        if given & set(_RELAXATION):
            del estimated["linewidth"]
        if "sw" in given:  # The axes may be others than the spectrum's.
            del estimated["mhz"]
            del estimated["grid"]
        experiment = cls(**overridden(estimated, known))
        widths = experiment._values("sw")
        is_alike = len(widths) in (1, len(estimated["sw"])) and np.allclose(widths, estimated["sw"], rtol=_SAME_WIDTH)
        if is_alike and not given & {*_RELAXATION, *_SPECTRUM, "j", "constant_time"}:
            experiment._set("_spectrum", spectrum)
        else:
            note = "the options describe another signal than this spectrum's, so schedules are judged on the model"
            experiment._set("notes", (*experiment.notes, note))
        return experiment

    @property
    def spectrum(self) -> "Spectrum | None":
        """The measured traces on which schedules are judged, if `like` kept any. They are no parameter."""
        return vars(self).get("_spectrum")

    def decays(self, grid: Shape) -> tuple[float, ...]:
        """The full length of each axis over its T2."""
        d = len(grid)
        lengths = self._lengths(grid)
        if self.t2 and not lengths:  # Only a T2 of inf needs no sweep width.
            decays = [0.0] * d
        elif self.t2:
            decays = [length / t2 for length, t2 in zip(lengths, self._axes("t2", d), strict=True)]
        elif self.linewidth:
            decays = [math.pi * length * hz for length, hz in zip(lengths, self._axes("linewidth", d), strict=True)]
        else:
            decays = list(self._axes("decay", d) or [_model_defaults()["decay"]] * d)
        for axis in self._constant(d):
            decays[axis - 1] = 0.0
        if max(decays) > _units.DECAY.most:
            raise ParameterError(
                "t2", f"the grid is {max(decays):.3g} times as long as T2; check the units of T2 and sw"
            )
        return tuple(decays)

    def envelope(self, grid: Shape) -> list[Floats]:
        """For each axis of `grid`, the size of the signal at each increment, relative to the first."""
        envelopes = []
        for length, decay, cycles in zip(grid, self.decays(grid), self._splittings(grid), strict=True):
            t = np.arange(length) / length
            envelopes.append(np.exp(-decay * t) * abs(np.cos(np.pi * cycles * t)))
        return envelopes

    def measuring_time(self, fids: int) -> float | None:
        """About how many seconds so many FIDs take, or None without the timing. Mixing times come on top."""
        if self.scans is None or self.recycle is None:
            return None
        return fids * self.scans * (float(self.recycle) + float(self.acquisition_time or 0))

    def signal(self, grid: Shape) -> Params:
        """The model on `grid`, as the `signal` of a spec."""
        signal = {"name": "model", "decay": list(self.decays(grid))}
        if any(splittings := self._splittings(grid)):
            signal["splitting"] = splittings
        return signal | self._given_spectrum()

    def describe(self, grid: Shape) -> str:
        """How the description was understood on `grid`, and what was assumed."""
        return describe(self, grid, self._constant(len(grid)), self._spectrum_values(grid))

    def _spectrum_values(self, grid: Shape) -> Params:
        from pcsbench.signals import usual_snr

        values = {name: _model_defaults()[name] for name in _SPECTRUM} | self._given_spectrum()
        return values | {"snr": values["snr"] or usual_snr(values["peaks"], grid)}

    def _constant(self, ndim: int) -> tuple[int, ...]:
        """The axes that do not decay, counted from 1."""
        named: Any = self.constant_time or ()
        if named is True:
            named = range(1, ndim + 1)
        if any(axis > ndim for axis in named):
            raise ParameterError(
                "constant_time", f"constant time along t{max(named)}, but the grid has {ndim} indirect dimension(s)"
            )
        without_decay = [axis for axis, t2 in enumerate(self._axes("t2", ndim), 1) if t2 == math.inf]
        return (*named, *without_decay)

    def _given_spectrum(self) -> Params:
        given = {name: getattr(self, name) for name in _SPECTRUM if getattr(self, name) is not None}
        return check_parameters("the experiment", given, SIGNALS.built_in()["model"].function)

    def _values(self, name: str) -> tuple[float, ...]:
        return getattr(self, name) or ()

    def _axes(self, name: str, ndim: int) -> tuple[float, ...]:
        """A parameter's value on each axis of a grid, which has to have the experiment's dimensions."""
        if self.grid is not None and len(self.grid) != ndim:
            raise PcsbenchError(
                f"the experiment has {len(self.grid)} indirect dimension(s), and the grid has {ndim}; name one with as "
                "many for --like or --experiment, or in its place give --sw and --t2 for each axis"
            )
        if self.nuclei and len(self.nuclei) not in (1, ndim):
            raise ParameterError("nuclei", nuclei_misfit(len(self.nuclei), ndim))
        with _blaming(name):
            return on_axes(name, self._values(name), ndim)

    def _lengths(self, grid: Shape) -> list[float]:
        """N/SW of each axis in seconds, or nothing without a sweep width."""
        return [points / width for points, width in zip(grid, self._axes("sw", len(grid)), strict=False)]

    def _splittings(self, grid: Shape) -> list[float]:
        """J times the full length of each axis."""
        couplings = self._axes("j", len(grid))
        if not any(couplings):
            return [0.0] * len(grid)
        return [hz * length for hz, length in zip(couplings, self._lengths(grid), strict=True)]

    def __repr__(self) -> str:
        shown = {each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.compare}
        given = (f"{name}={value!r}" for name, value in shown.items() if value is not None)
        return f"Experiment({', '.join(given)})"


def decay_caution(decay: PerAxis | None) -> str:
    """A warning if `decay` looks like a T2, and otherwise no text."""
    worst = max(quantities("decay", decay, _units.DECAY), default=0)
    if worst < HOPELESS_DECAY:
        return ""
    return (
        f"decay {worst:g} means a grid {worst:g} times as long as T2, where 1 to 3 is usual; "
        f"if it is a T2 in ms, write --t2 {worst:g}ms and give --sw"
    )


def _constant_axes(typed: Any) -> bool | tuple[int, ...]:
    if isinstance(typed, bool):
        return typed
    listed = split_values(typed)
    if all(isinstance(each, bool) for each in listed):
        listed = [axis for axis, constant in enumerate(listed, 1) if constant]
    axes = (str(axis).strip().lower().removeprefix("t") for axis in listed)
    return tuple(parse_whole("constant-time axis", axis, 1, 3) for axis in axes)


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Let an error say which parameter it is about, so that a form can show it beside that field."""
    try:
        yield
    except PcsbenchError as error:
        raise ParameterError(name, str(error)) from None


def _model_defaults() -> Params:
    return defaults(SIGNALS.built_in()["model"].function)
