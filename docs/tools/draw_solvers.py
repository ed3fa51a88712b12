"""Draw one measured spectrum under both solvers: python docs/tools/draw_solvers.py DATA OUT.png"""

import sys

import numpy as np
from matplotlib.figure import Figure

import pcsbench

COUNT = 20  # of 128
REGION = "6.4ppm..10.2ppm"
LEVELS = 0.06 * 1.5 ** np.arange(8)  # of the tallest peak


def main(data: str, out: str) -> None:
    schedule = pcsbench.Schedule.from_mask(pcsbench.draw("hyberts", 128, count=COUNT, first_point=True))
    panels = {}
    for solver, name in (("ist", "IST"), ("bayes", "bayes")):
        result = pcsbench.reconstruct(data, schedule=schedule, solver=solver, region=REGION)
        panels["all 128 points"] = result.full
        panels[f"{name}, {COUNT} points: error {result.scores['peak_trace_error']:.2f}"] = result.spectrum
    direct, indirect = result.axes
    with pcsbench.house_style():
        figure = Figure(figsize=(9, 3.3), layout="constrained")
        for axes, (title, spectrum) in zip(figure.subplots(1, 3, sharey=True), panels.items(), strict=True):
            axes.contour(direct.ppm, indirect.ppm, spectrum.T, LEVELS * result.full.max(), colors="C0", linewidths=0.4)
            axes.set(title=title, xlabel="¹H (ppm)", xlim=direct.ppm[[0, -1]], ylim=indirect.ppm[[0, -1]])
            axes.grid(False)
        figure.axes[0].set_ylabel("¹⁵N (ppm)")
        figure.savefig(out, dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
