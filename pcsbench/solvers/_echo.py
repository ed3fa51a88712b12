"""The virtual echo: data of known phase, continued to negative times."""

from collections.abc import Sequence

import numpy as np

from pcsbench._arrays import Floats, Mask, per_dimension
from pcsbench._traits import Given
from pcsbench.solvers._solver import Context

# In lengths of the grid. With 2, the two ends of a signal that has not decayed would meet out of phase.
_PERIOD = 4
_SNAP = 5  # A phase within so many degrees of a multiple of 90 is taken as that, so that half points are mirrored.
_SLACK = 30  # in degrees of first-order phase, around those of no delay and of half a dwell
_KEYS = ("echo_phase", "echo_delay")

PerAxis = tuple[float, ...]


def follows_phases(params: Given) -> bool:
    """Whether a solver with these parameters has an echo, and leaves its phase or its delay open."""
    return bool(params.get("virtual_echo")) and any(params.get(key) is None for key in _KEYS)


def echo_settings(
    phase: float | PerAxis | None, delay: float | PerAxis | None, context: Context, ndim: int
) -> tuple[PerAxis, PerAxis]:
    """The phases and the delays of the echo: as given, or else from the context, or else zero."""
    if phase is None:
        phase = tuple(map(_snapped, context.phases or [0.0]))
    if delay is None:
        delay = tuple(map(_nearest_delay, context.delays or [0.0]))
    return per_dimension(phase, ndim), per_dimension(delay, ndim)


def describe_echo(params: Given, context: Context) -> list[str]:
    if not follows_phases(params) or context.delays is None:
        return []
    settings = dict(zip(_KEYS, echo_settings(None, None, context, len(context.delays)), strict=True))
    taken = [f"{key}={','.join(f'{value:g}' for value in settings[key])}" for key in _KEYS if params.get(key) is None]
    notes = [f"the virtual echo takes {' and '.join(taken)} from the phases"]
    for number, delay in enumerate(context.delays, 1):
        if 360 * abs(delay - _nearest_delay(delay)) > _SLACK:
            notes.append(
                f"t{number} has a first-order phase of {360 * delay:.0f}°, but the virtual echo holds only for 0 or "
                "180°; leave it out, or give the right phases"
            )
    return notes


def _snapped(phase: float) -> float:
    usual = 90 * round(phase / 90)
    if abs(phase - usual) <= _SNAP:
        return float(abs(usual))  # -90° and 90° give the same echo.
    return float(round(phase))


def _nearest_delay(delay: float) -> float:
    return 0.5 * (delay > 0.25)


def echo(data: Floats, mask: Mask, phases: Sequence[float], delays: Sequence[float]) -> tuple[Floats, Mask]:
    """The traces and their mask on a longer periodic grid, with s(-t) = exp(2iφ)·conj s(t).

    The spectrum then has no dispersive part, and so is sparser. Along each axis, φ is the phase in degrees that
    every peak has at time zero, and the first point is measured a delay of 0 or 0.5 dwells after that.
    """
    components = np.arange(mask.shape[-1])
    for axis, (phase, delay) in enumerate(zip(phases, delays, strict=True)):
        partners = components ^ 2**axis
        signs = np.where(components >> axis & 1, -1, 1)
        angle = np.radians(2 * phase)
        image = np.cos(angle) * signs * data
        known = mask
        if phase % 90:  # The image mixes the cosine and the sine, so it needs both.
            image += np.sin(angle) * data[..., partners]
            known = mask & mask[..., partners]
        data = _joined(data, image * known, axis + 1, delay)
        mask = _joined(mask, known, axis, delay)
    return data, mask


def _joined(values: np.ndarray, image: np.ndarray, axis: int, delay: float) -> np.ndarray:
    """With no delay, the first point is its own image."""
    values = values.swapaxes(0, axis)
    image = image.swapaxes(0, axis)
    negative = image[::-1]
    if not delay:
        negative = negative[:-1]
    joined = np.zeros((_PERIOD * len(values), *values.shape[1:]), values.dtype)
    joined[: len(values)] = values
    joined[len(joined) - len(negative) :] = negative
    return joined.swapaxes(0, axis)
