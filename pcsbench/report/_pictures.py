"""Pictures of a schedule and of its point-spread function."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcsbench._arrays import Floats, Mask
from pcsbench.metrics import psf_power, score
from pcsbench.report._blocks import Figure
from pcsbench.report._chart import Chart, Panel, report_figure
from pcsbench.report._lettering import literal, typeset
from pcsbench.report._looks import COLOURS

_DARKEST = 0.3  # of the peak. Every map has the same linear scale, on which an alias stands out from the noise.
_MOST_MARKS = 16
_FINE = 64  # steps to a grid point, where the main lobe is measured


@dataclass(frozen=True)
class Psf:
    """The root of the PSF power over its peak, with zero frequency in the middle.

    `worst` is the height of the worst sidelobe outside the main lobe, and `places` are frequencies that reach it.
    `widths` are those of the main lobe at half height along each axis, over those of uniform sampling.
    """

    heights: Floats
    worst: float
    places: NDArray[np.intp]
    widths: list[float]

    @property
    def summary(self) -> str:
        return f"PSF: {'worst ' * bool(self.worst)}{self.brief} × uniform"

    @property
    def brief(self) -> str:
        sidelobe = f"sidelobe {self.worst:.2f}" if self.worst else "no sidelobe"
        return f"{sidelobe}\nwidth {', '.join(f'{width:.1f}' for width in self.widths)}"


def measure_psf(mask: Mask) -> Psf:
    power = psf_power(mask)
    heights = np.fft.fftshift(np.sqrt(power / power.flat[0]))
    worst = 1 / score(mask, "psr_outside_lobe")["psr_outside_lobe"]
    places = np.argwhere(np.isclose(heights, worst, atol=0) & (worst > 0)) - np.array(heights.shape) // 2
    profiles = (mask.swapaxes(0, axis).reshape(length, -1).sum(axis=1) for axis, length in enumerate(heights.shape))
    widths = [_half_width(profile) / _half_width(np.ones(len(profile))) for profile in profiles]
    places = places[places.any(axis=1)]
    return Psf(heights, worst, places[:: len(places) // _MOST_MARKS + 1], widths)


def _half_width(profile: Floats) -> int:
    """The fine steps for which the transform stays above half of its peak."""
    heights = abs(np.fft.rfft(profile, _FINE * len(profile)))
    return int(np.logical_and.accumulate(heights >= heights[0] / 2).sum())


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
    full = mask[0, 0].size
    most = min(full, max(mask.shape[-1], flat.max(), 2 * flat.mean()))  # An even sum should not look full.
    return axes.imshow(flat.T, origin="lower", cmap="Blues", vmin=0, vmax=most, aspect="auto", interpolation="none")


def draw_skyline(axes: Any, psf: Psf, axis: int) -> None:
    """The PSF along one axis, at its largest over any others, with the worst sidelobe marked."""
    length = psf.heights.shape[axis]
    k = np.arange(length) - length // 2
    heights = psf.heights.swapaxes(0, axis).reshape(length, -1).max(axis=1)
    axes.fill_between(k, heights, color=COLOURS[1], alpha=0.35, linewidth=0)
    axes.plot(k, heights, color=COLOURS[1], linewidth=0.7)
    axes.set(xlabel=f"k{axis + 1}", ylabel="PSF / peak", ylim=(0, 1.2), yticks=[0, 0.5, 1])
    if len(psf.places):
        # Where the main lobe hides the sidelobe, only its height is shown.
        places = np.intersect1d(psf.places[:, axis], k[np.isclose(heights, psf.worst)])
        axes.axhline(psf.worst, color="black", linewidth=0.5, linestyle="--")
        axes.plot(places, np.full(len(places), psf.worst), "o", color="black", fillstyle="none")
        _label(axes, psf.worst, max(places, default=k[-1]), psf.worst)


def draw_map(axes: Any, psf: Psf) -> Any:
    """The PSF over k1 and k2, at its largest over k3, with the worst sidelobe ringed."""
    shape = psf.heights.shape[:2]
    extent = [end - 0.5 for length in shape for end in (-(length // 2), (length + 1) // 2)]
    flat = psf.heights.reshape(*shape, -1).max(axis=-1)
    image = axes.imshow(
        flat.T,
        origin="lower",
        extent=extent,
        cmap="magma_r",
        vmin=0,
        vmax=_DARKEST,
        aspect="auto",
        interpolation="none",
    )
    axes.set(xlabel="k1", ylabel="k2")
    if len(psf.places):
        places = psf.places[:, :2]
        axes.plot(*places.T, "o", color=COLOURS[0], fillstyle="none", markersize=7, markeredgewidth=1, clip_on=False)
        _label(axes, psf.worst, *max(places.tolist()))
    return image


def _label(axes: Any, height: float, x: float, y: float) -> None:
    """Write the height beside its mark, on the side that has room."""
    across, up = axes.transLimits.transform((x, y))
    left = across > 0.75
    below = up > 0.88
    axes.annotate(
        f"{height:.2f}",
        (x, y),
        (-6 if left else 6, -5 if below else 4),
        textcoords="offset points",
        ha="right" if left else "left",
        va="top" if below else "bottom",
        fontsize="small",
        color="black",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
    )


def _draw_reads(axes: Any, *, mask: Mask, with_bar: bool) -> None:
    image = draw_schedule(axes, mask)
    if image is not None and with_bar:
        bar = axes.figure.colorbar(image, ax=axes, label="reads, summed over t3" if mask.ndim > 3 else "reads")
        bar.locator.set_params(integer=True)


def _draw_psf(axes: Any, *, psf: Psf) -> None:
    if psf.heights.ndim == 1:
        draw_skyline(axes, psf, 0)
        return
    label = "PSF / peak, largest over k3" if psf.heights.ndim > 2 else "PSF / peak"
    axes.figure.colorbar(draw_map(axes, psf), ax=axes, label=typeset(label), extend="max")


def schedules_chart(masks: Mapping[str, Mask], across: int = 1) -> Chart:
    """Each schedule beside its PSF, `across` such pairs to a row. One to a row, a map also gets its skylines."""
    psfs = [measure_psf(mask) for mask in masks.values()]
    panels = []
    for (label, mask), psf in zip(masks.items(), psfs, strict=True):
        is_line = mask.ndim == 2
        title = psf.summary if across == 1 else psf.brief
        draw_reads = functools.partial(_draw_reads, mask=mask, with_bar=across == 1)
        panels.append(Panel(draw_reads, literal(label), "t1", "reads" if is_line else "t2"))
        panels.append(Panel(functools.partial(_draw_psf, psf=psf), title, "k1", "PSF / peak" if is_line else "k2"))

    def with_skylines(figure: Any) -> list[Any]:
        grid = figure.add_gridspec(len(psfs), 3, width_ratios=[4, 4, 3])
        every = [figure.add_subplot(grid[row, column]) for row in range(len(psfs)) for column in (0, 1)]
        for row, psf in enumerate(psfs):
            for axis, place in enumerate(grid[row, 2].subgridspec(psf.heights.ndim, 1) if psf.heights.ndim > 1 else ()):
                skyline = figure.add_subplot(place)
                draw_skyline(skyline, psf, axis)
                skyline.set_ylabel("PSF")
        return every

    deepest = max(psf.heights.ndim for psf in psfs)
    caption = (
        "The PSF is the root of its power, over its peak. The worst sidelobe outside the main lobe is marked, and the "
        "main lobe's width is over that of uniform sampling."
    )
    chart = Chart("schedules", "Schedules and their PSFs", caption, panels, most_across=2 * across)
    if across > 1:
        return replace(chart, least_panel=(15, 11 if deepest == 1 else 13))
    if deepest == 1:
        return replace(chart, least_panel=(20, 11))
    return replace(chart, least_panel=(30, 12 + 3 * deepest), arrange=with_skylines)


def schedules_figure(name: str, title: str, masks: Mapping[str, Mask], caption: str = "", across: int = 1) -> Figure:
    """`schedules_chart` as a part of a report."""
    chart = schedules_chart(masks, across)
    return report_figure(replace(chart, name=name, title=title, caption=f"{caption} {chart.caption}".strip()))
