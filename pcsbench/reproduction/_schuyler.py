"""The two papers of Schuyler et al.: the modified convolution theorem, and the six classes of undersampling."""

from typing import Any

import numpy as np
import pandas as pd

from pcsbench import hypercomplex as h
from pcsbench.analysis import difference
from pcsbench.metrics import psf_power, psf_set
from pcsbench.report import (
    COLOURS,
    ONE_COLUMN,
    TWO_COLUMNS,
    Block,
    Figure,
    Section,
    Table,
    draw_means,
    log_axis,
    panels,
    schedules_figure,
    shared_legend,
)
from pcsbench.reproduction import _printed
from pcsbench.reproduction._common import Run, along, claim, listed, method_style
from pcsbench.sweep import redraw


def convolution(run: Run) -> Section:
    mask = redraw(run.cube, 0)
    t = np.arange(len(mask))
    # A real peak left of the centre, and an imaginary one right of it.
    fid = np.exp(-t / 24) * (np.exp(-2j * np.pi * 18 * t / len(t)) + 1j * np.exp(2j * np.pi * 9 * t / len(t)))
    data = np.stack([fid.real, fid.imag], axis=-1)
    isolated = [h.fft(data * unit) for unit in np.eye(2)]
    psfs = psf_set(mask)
    products = [h.convolve(spectrum, psf) for spectrum, psf in zip(isolated, psfs, strict=True)]
    sampled = h.hadamard(data, mask)
    error = abs(sum(products) - h.fft(sampled)).max()
    curves = {
        "data T": data,
        "schedule S": mask * [1.0, -1.0],
        "sampled data T ⊙ S": sampled,
        **{
            title: values
            for c, part in enumerate("RI")
            for title, values in (
                (f"F(T{{{part}}}{'·i' * c})", isolated[c]),
                (f"F(S{{{part}}})", psfs[c]),
                (f"their convolution, for {part}", products[c]),
            )
        },
        "F(T), the sum above": h.fft(data),
        "PSF power": psf_power(mask)[:, None],
        "F(T ⊙ S), the sum above": products[0] + products[1],
    }

    def draw(figure: Any) -> None:
        for number, (axes, (title, values)) in enumerate(zip(panels(figure, 12), curves.items(), strict=True)):
            x, values = (t, values) if number < 3 else (t - len(t) // 2, np.fft.fftshift(values, axes=0))
            for c, line in enumerate(values.T):
                style = {"color": COLOURS[c], "label": ("real", "imaginary")[c]}
                if number == 1:
                    axes.bar(x, line, **style)
                else:
                    axes.plot(x, line, ("-", "--")[c], linewidth=1, **style)
            axes.set(title=title, xlabel="t" if number < 3 else "k", ylabel="value")
        shared_legend(figure)

    ratios = run.cube["psr"].values.ravel() ** 2
    low, high = np.quantile(ratios, [0.025, 0.975])
    caption = (
        "RPD on 64 points; the imaginary reads of the schedule point down. Each component alone aliases both "
        "peaks. In the sum the true peaks add, and the aliases cancel."
    )
    blocks: list[Block] = [
        Figure("convolution", "Schuyler et al. 2013, Figure 2", draw, (TWO_COLUMNS, 6.4), caption),
        claim(
            "The spectrum of partial-component data is a sum of convolutions (Eq. 17).",
            error < 1e-12,
            f"The two sides differ by at most {error:.0e}.",
        ),
        claim(
            f"The schedule of Figure 2 has a PSR, as a ratio of powers, of {_printed.POWER_RATIO}.",
            None,
            f"That one draw is not published. Of {len(ratios):,} of ours, the middle 95% run from {low:.1f} to "
            f"{high:.1f}, and {(ratios <= _printed.POWER_RATIO).mean():.1%} are as low as the printed value.",
        ),
    ]
    return Section(
        "The modified convolution theorem",
        blocks,
        {"The signal of Figure 2": "Peaks at k = −18 and 9, with a T2 of 24 points."},
    )


def offset_classes(*runs: Run) -> Section:
    found = [along(run.cube, "psr", "sampling_method") for run in runs]
    methods = list(found[0])
    dimensions = range(1, len(runs) + 1)

    def draw(figure: Any) -> None:
        axes = figure.add_subplot()
        for number, method in enumerate(methods):
            x = [d + 0.03 * (number - 2.5) for d in dimensions]
            draw_means(axes, x, [samples[method] for samples in found], **method_style(runs[0].cube, method))
        axes.set(xlabel="indirect dimensions", ylabel="mean PSR", xticks=dimensions)
        log_axis(axes, "y")
        shared_legend(figure)

    def rises(pairs: list[tuple[Any, Any]]) -> list[bool]:
        return [difference(after, before, alpha=0.05 / len(pairs), paired=False).low > 0 for before, after in pairs]

    random = [method for method in methods if not found[0][method].deterministic]
    by_dimension = rises([(found[d][method], found[d + 1][method]) for method in random for d in range(len(found) - 1)])
    twins = [
        (samples[full], samples[partial])
        for full, partial in (("random-offset", "random-offset+pcs"), ("nus", "pcs"))
        for samples in found
    ]
    by_phase = rises(twins)
    factors = [f"{after.mean / before.mean:.2f}" for before, after in twins]
    records = [
        (method, d, samples[method].mean, samples[method].se)
        for method in methods
        for d, samples in zip(dimensions, found, strict=True)
    ]
    data = pd.DataFrame(records, columns=["method", "indirect_dimensions", "mean", "se"])
    frame = pd.DataFrame(
        {"method": methods}
        | {
            f"{d} indirect": [f"{s[m].mean:.2f} ({s[m].se:.2f})" for m in methods]
            for d, s in zip(dimensions, found, strict=True)
        }
    )
    masks = {method: redraw(runs[1].cube, 0, method=method) for method in methods}
    blocks: list[Block] = [
        Table(
            "offset-classes",
            "Mean PSR of the six classes",
            frame,
            "32 points a dimension at δ = 1/4, with standard errors.",
            data,
        ),
        Figure(
            "offset-classes",
            "PSR against the number of indirect dimensions",
            draw,
            (ONE_COLUMN, 3.2),
            "Bars show 95% intervals.",
        ),
        schedules_figure(
            "offset-schedules", "The six classes in two dimensions", masks, "Darker indels have more reads.", across=2
        ),
        "In one dimension each read of an offset class is a single comb. Its aliases have the power of the peak "
        "whatever the offsets, so there the PSR is 1 with or without partial components.",
        claim(
            "The PSR of a random class grows with the number of dimensions.",
            all(by_dimension),
            f"It rises significantly in {sum(by_dimension)} of {len(by_dimension)} steps.",
        ),
        claim(
            "Randomising the quadrature phase raises the PSR further.",
            all(by_phase),
            f"Partial components raise it significantly in {sum(by_phase)} of {len(by_phase)} cases. In one to three "
            f"dimensions the factors are {listed(factors[:3])} for random offsets, and "
            f"{listed(factors[3:])} for random points.",
        ),
    ]
    choice = (
        "Only the paper's first pages were at hand, so they are our reading. A constant offset advances by one "
        "point from each line to the next, and in the partial-component form from each read to the next."
    )
    return Section("Six classes of undersampling", blocks, {"The offset classes": choice})
