import numpy as np
import pytest
from matplotlib.figure import Figure

import pcsbench
from pcsbench.report import schedules_figure
from pcsbench.report._pictures import measure_psf


def test_truncation_shows_as_a_wide_main_lobe_with_the_sidelobe_of_a_sinc():
    psf = measure_psf(pcsbench.draw("truncated", 128, 0.25))
    assert psf.widths == pytest.approx([4], rel=0.03)
    assert psf.places.tolist() == [[-6], [6]]
    assert psf.worst == pytest.approx(1 / (32 * np.sin(6 * np.pi / 128)))


def test_the_aliases_of_a_comb_are_marked_and_the_peak_is_not():
    psf = measure_psf(pcsbench.draw("constant-offset", (16, 9), 0.25, step=0))
    assert psf.worst == pytest.approx(1)
    assert psf.places.tolist() == [[-8, 0], [-4, 0], [4, 0]]


@pytest.mark.parametrize("across", [1, 2])
@pytest.mark.parametrize("grid", [(63,), (12, 17), (6, 5, 8)])
def test_the_worst_sidelobe_is_labelled_with_its_height(grid, across):
    masks = {name: pcsbench.draw(name, grid, 0.125) for name in ("exponential", "exponential+pcs")}
    figure = Figure()
    schedules_figure("", "", masks | {"full": pcsbench.draw("nus", grid, 1)}, across=across).draw(figure)
    heights = {f"{1 / pcsbench.score(mask, 'psr_outside_lobe')['psr_outside_lobe']:.2f}" for mask in masks.values()}
    assert {text.get_text() for axes in figure.axes for text in axes.texts} == heights
