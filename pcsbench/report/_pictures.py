"""Pictures of a schedule and of its point-spread function."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pcsbench._arrays import Mask
from pcsbench.metrics import psf_power
from pcsbench.report._blocks import Figure
from pcsbench.report._style import COLOURS

_FLOOR = -2.5  # of the logarithmic colour scale


def draw_schedule(axes: Any, mask: Mask) -> Any:
    """The reads taken at each indel. Three indirect dimensions are summed along the third."""
    reads = mask.sum(axis=-1)
    if reads.ndim == 1:
        (taken,) = np.nonzero(reads)
        axes.vlines(taken, 0, reads[taken], color=COLOURS[0], linewidth=min(1.5, 150 / len(reads) + 0.15))
        axes.set(xlabel="t1", ylabel="reads", xlim=(-1, len(reads)), ylim=(0, 2.1), yticks=[0, 1, 2])
        return None
    flat = reads.reshape(*reads.shape[:2], -1).sum(axis=-1)
    axes.set(xlabel="t1", ylabel="t2")
    most = max(mask.shape[-1], flat.max())
    return axes.imshow(flat.T, origin="lower", cmap="Blues", vmin=0, vmax=most, aspect="auto", interpolation="none")


def draw_psf(axes: Any, mask: Mask) -> Any:
    """The root of the PSF power over its peak. Three indirect dimensions show the largest along the third."""
    power = psf_power(mask)
    psf = np.fft.fftshift(np.sqrt(power / power.flat[0]))
    ends = [(-(length // 2) - 0.5, (length + 1) // 2 - 0.5) for length in psf.shape]
    if psf.ndim == 1:
        axes.plot(np.arange(len(psf)) - len(psf) // 2, psf, color=COLOURS[1], linewidth=0.6)
        axes.set(xlabel="k1", ylabel="PSF / peak", ylim=(0, 1.02))
        return None
    flat = np.log10(np.maximum(psf.reshape(*psf.shape[:2], -1).max(axis=-1), 10**_FLOOR))
    axes.set(xlabel="k1", ylabel="k2")
    extent = (*ends[0], *ends[1])
    return axes.imshow(flat.T, origin="lower", extent=extent, vmin=_FLOOR, vmax=0, aspect="auto", interpolation="none")


def schedules_figure(name: str, title: str, masks: Mapping[str, Mask], caption: str = "", across: int = 1) -> Figure:
    """Each schedule beside its PSF, `across` such pairs to a row."""
    rows = -(-len(masks) // across)

    def draw(figure: Any) -> None:
        for number, (label, mask) in enumerate(masks.items()):
            left, right = (figure.add_subplot(rows, 2 * across, 2 * number + side) for side in (1, 2))
            left.set_title(label)
            right.set_title("its PSF")
            images = draw_schedule(left, mask), draw_psf(right, mask)
            if images[0] is not None:
                deep = mask.ndim > 3
                if across == 1:
                    figure.colorbar(images[0], label="reads" + ", summed over t3" * deep).locator.set_params(
                        integer=True
                    )
                figure.colorbar(images[1], label="log10(PSF / peak)" + ", largest over k3" * deep)

    height = 1.7 if all(mask.ndim == 2 for mask in masks.values()) else 2.2
    return Figure(name, title, draw, (9, 3.4 * rows) if across == 1 else (11, height * rows), caption)
