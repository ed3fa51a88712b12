"""The virtual echo: data of known phase, continued to negative times."""

from collections.abc import Sequence

import numpy as np

from pcsbench._arrays import Floats, Mask

# In lengths of the grid. With 2, the two ends of a signal that has not decayed would meet out of phase.
_PERIOD = 4


def echo(data: Floats, mask: Mask, phases: Sequence[float], delays: Sequence[float]) -> tuple[Floats, Mask]:
    """The traces and their mask on a longer periodic grid, with s(-t) = exp(2iφ)·conj s(t).

    The spectrum then has no dispersive part, and so is sparser. Along each axis, φ is the phase in degrees that
    every peak has at time zero, and the first point is measured a delay of 0 or 0.5 dwells after that.
    """
    components = np.arange(mask.shape[-1])
    for axis, (phase, delay) in enumerate(zip(phases, delays, strict=True)):
        partners, signs = components ^ 2**axis, np.where(components >> axis & 1, -1, 1)
        angle = np.radians(2 * phase)
        if phase % 90:  # The image mixes the cosine and the sine, so it needs both.
            image, known = (
                np.cos(angle) * signs * data + np.sin(angle) * data[..., partners],
                mask & mask[..., partners],
            )
        else:
            image, known = np.cos(angle) * signs * data, mask
        data, mask = _joined(data, image * known, axis + 1, delay), _joined(mask, known, axis, delay)
    return data, mask


def _joined(values: np.ndarray, image: np.ndarray, axis: int, delay: float) -> np.ndarray:
    """With no delay, the first point is its own image."""
    values, image = values.swapaxes(0, axis), image.swapaxes(0, axis)
    negative = image[::-1] if delay else image[:0:-1]
    joined = np.zeros((_PERIOD * len(values), *values.shape[1:]), values.dtype)
    joined[: len(values)], joined[len(joined) - len(negative) :] = values, negative
    return joined.swapaxes(0, axis)
