"""Monajemi et al., Figures 1 to 4: what schedules and their hPSFs look like."""

from typing import Any

import numpy as np
import pandas as pd

from pcsbench._arrays import Floats, Mask
from pcsbench.analysis import Sample
from pcsbench.metrics import hpsf
from pcsbench.report import COLOURS, ONE_COLUMN, TWO_COLUMNS, Block, Figure, Section, Table, panels, shared_legend
from pcsbench.reproduction import _printed
from pcsbench.reproduction._common import MEASURES, Run, along, claim, claim_by_measure, listed, section
from pcsbench.sampling import draw as draw_mask
from pcsbench.schedules import component_labels
from pcsbench.sweep import redraw

_GRID = (5, 3)  # of the diagrams
_KEY = f"Each stack is an indel, with its reads {listed(component_labels(2))} from the bottom up."
_SPIKE = (4, 4, 4)
_ZERO = 1e-10


def _diagram(axes: Any, mask: Mask, title: str) -> None:
    t1, t2, read = np.meshgrid(*map(np.arange, mask.shape), indexing="ij")
    y = t2 + 0.2 * (read - 1.5)
    axes.vlines(t1[..., 0].ravel(), y[..., 0].ravel(), y[..., -1].ravel(), color="grey", linewidth=0.8, zorder=0)
    for chosen, colour, label in ((mask, "black", "read taken"), (~mask, "white", "read skipped")):
        axes.scatter(t1[chosen], y[chosen], s=26, color=colour, edgecolor="black", linewidth=0.7, label=label)
    axes.set(title=title, xlabel="t1", ylabel="t2", xticks=range(len(mask)), yticks=range(mask.shape[1]))
    axes.margins(0.08, 0.06)


def figure1() -> Section:
    masks = {
        "Uniform: all indels, all reads": draw_mask("nus", _GRID, 1),
        "NUS: some indels, all reads": draw_mask("nus", _GRID, "3/5"),
        "RPD: all indels, one read": draw_mask("rpd", _GRID, "1/4"),
        "FCPCS: all indels, two reads": draw_mask("fcpcs", _GRID, "1/2"),
        "FCPCS: some indels, three reads": draw_mask("fcpcs", _GRID, "9/20", reads=3),
    }

    def draw(figure: Any) -> None:
        for axes, (title, mask) in zip(panels(figure, len(masks)), masks.items(), strict=True):
            _diagram(axes, mask, title)
        shared_legend(figure)

    return section([Figure("figure1", "Figure 1: kinds of schedule", draw, (TWO_COLUMNS, 4.6), _KEY)])


def figure2() -> Section:
    def draw(figure: Any) -> None:
        _diagram(figure.add_subplot(), draw_mask("pcs", (9, 3), "1/2"), "PCS: any number of reads at each indel")
        shared_legend(figure)

    return section([Figure("figure2", "Figure 2: general partial-component sampling", draw, (ONE_COLUMN, 2.6), _KEY)])


def _sidelobes(run: Run, spike: tuple[int, ...], **cell: str) -> Floats:
    """The hPSF of a cell's first realization, without the spike itself."""
    mask = redraw(run.cube, 0, **cell)
    if mask.ndim == 3:  # It covers the indirect dimensions, and both direct partners of a read are alike.
        mask = np.tile(mask[:, :, None], (len(mask), 2))
    column = hpsf(mask, spike)
    column[spike] = 0
    return column


def _cloud(axes: Any, column: Floats, title: str, top: float) -> Any:
    k = np.nonzero(column > _ZERO)
    values = column[k]
    points = axes.scatter(
        *k,
        c=values,
        s=0.6 + 8 * (values / top) ** 2,
        vmin=0,
        vmax=top,
        depthshade=False,
        linewidths=0,
        rasterized=len(values) > 2000,
    )
    for name, length in zip("xyz", column.shape, strict=True):
        axes.set(
            **{
                f"{name}lim": (0, length - 1),
                f"{name}ticks": range(0, length, 8),
                f"{name}label": f"k{'xyz'.index(name) + 1}",
            }
        )
    axes.set(title=title, facecolor="none")
    axes.tick_params(pad=-3)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.labelpad = -7
    axes.set_box_aspect(None, zoom=0.85)
    return points


def _quantiles(sample: Sample, shares: list[float]) -> Floats:
    """An infinite value counts as the largest."""
    largest = np.finfo(float).max
    found = np.quantile(sample.values.clip(max=largest), shares)
    return np.where(found > sample.values[np.isfinite(sample.values)].max(initial=0), np.inf, found)


def figure3(run: Run) -> Section:
    columns = {
        name: _sidelobes(run, (0, 0, 0), method="fcpcs", scheme="S4", approach=name) for name in _printed.COLOUR_SCALES
    }
    samples = {metric: along(run.cube, metric, "approach", method="fcpcs", scheme="S4") for metric in MEASURES}

    def draw(figure: Any) -> None:
        grid = figure.add_gridspec(2, 3, height_ratios=[2, 1])
        for number, (approach, column) in enumerate(columns.items()):
            cloud = _cloud(figure.add_subplot(grid[0, number], projection="3d"), column, approach, column.max())
            figure.colorbar(cloud, label="hPSF", shrink=0.6, location="bottom", pad=0.02)
        for number, (approach, column) in enumerate(columns.items()):
            stems = figure.add_subplot(grid[1, number])
            flat = column.ravel(order="F")
            # One line that goes up and down each stem is far quicker to draw than 8,000 lines.
            pixels = np.flatnonzero(flat > _ZERO)
            heights = np.outer(flat[pixels], [0, 1, np.nan])
            stems.plot(pixels.repeat(3), heights.ravel(), color=COLOURS[0], linewidth=0.4)
            stems.set_title(f"{approach}, pixel by pixel")
            stems.set(xlabel="pixel, with k1 varying fastest", ylabel="hPSF", xlim=(-150, len(flat)), ylim=(0, None))

    def judge(metric: str) -> tuple[object, str]:
        quartiles = [_quantiles(sample, [0.25, 0.5, 0.75]) for sample in samples[metric].values()]
        medians = listed(f"{each[1]:.3f}" for each in quartiles)
        return (np.diff(np.ravel(quartiles)) > 0).all(), f"The medians under A1, A2 and A3 are {medians}."

    ranges = [
        (
            name,
            _printed.COLOUR_SCALES[name],
            columns[name].max(),
            *_quantiles(sample, [0.025, 0.5, 0.975]),
            sample.infinite,
        )
        for name, sample in samples["origin_coherence"].items()
    ]
    frame = pd.DataFrame(
        ranges, columns=["approach", "printed colour scale", "ours, as drawn", "2.5%", "median", "97.5%", "infinite"]
    )
    caption = "FCPCS with two reads under scheme S4, on 20³ pixels. The spike itself is left out."
    blocks: list[Block] = [
        Figure("figure3", "Figure 3: the hPSF of a spike at the origin", draw, (TWO_COLUMNS, 4.4), caption),
        Table(
            "figure3-scales",
            "The largest sidelobe in Figure 3",
            frame,
            "The printed figure shows one draw; the quantiles are of our ensemble.",
        ),
        claim_by_measure("Randomising more dimensions lowers the coherence: A1 < A2 < A3 (Figure 3).", judge),
    ]
    return section(blocks, {"The draws of Figures 3 and 4": "Realization 0 of each cell."})


def figure4(run: Run) -> Section:
    kinds = {"NUS": ("nus", "S4"), "FCPCS, S4": ("fcpcs", "S4"), "FCPCS, S2": ("fcpcs", "S2")}
    columns = {
        approach: {
            title: _sidelobes(run, _SPIKE, method=method, scheme=scheme, approach=approach)
            for title, (method, scheme) in kinds.items()
        }
        for approach in ("A2", "A3")
    }

    def draw(figure: Any) -> None:
        for row, (approach, found) in zip(figure.subfigures(2), columns.items(), strict=True):
            top = max(column.max() for column in found.values())
            panes = row.subplots(1, 3, subplot_kw={"projection": "3d"})
            clouds = [
                _cloud(axes, column, f"{title}, {approach}", top)
                for axes, (title, column) in zip(panes, found.items(), strict=True)
            ]
            row.colorbar(clouds[0], ax=panes, label="hPSF", shrink=0.7)

    planes = {
        title: np.flatnonzero((column > _ZERO).any(axis=(0, 1))).tolist() for title, column in columns["A2"].items()
    }
    evidence = "; ".join(f"{title}: k3 = {listed(found)}" for title, found in planes.items())
    blocks: list[Block] = [
        Figure(
            "figure4",
            "Figure 4: the hPSF of a spike at (4, 4, 4)",
            draw,
            (TWO_COLUMNS, 4.6),
            "At δ = 0.5 on 20³ pixels, where k = 16 is the frequency −4. The spike itself is left out.",
        ),
        claim(
            "The artifacts of NUS and of scheme S4 stay in the spike's plane, and those of S2 also reach its "
            "mirror image (Figure 4).",
            list(planes.values()) == [[4], [4], [4, 16]],
            f"The hPSF under A2 is nonzero in these planes. {evidence}.",
        ),
    ]
    return section(blocks)
