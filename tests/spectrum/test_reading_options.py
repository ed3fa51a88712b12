"""The region, and options that are not allowed."""

import numpy as np
import pytest
from console_files import pipe
from measured_data import STATES

import pcsbench
from pcsbench.spectrum import read_data


@pytest.mark.parametrize(
    "region", ["6ppm..10ppm", "10 PPM to 6 ppm", "6-10ppm", ["10ppm", "6ppm"], "6%..39%", (0.06, 0.39)]
)
def test_a_region(region):
    whole, part = read_data(pipe(STATES)), read_data("test.fid", region=region)
    inside = (whole.axes[0].ppm >= 6) & (whole.axes[0].ppm <= 10)
    start = np.argmin(abs(whole.axes[0].ppm - part.axes[0].ppm[0]))
    assert abs(start - inside.argmax()) <= 1 >= abs(len(part.values) - inside.sum())
    assert np.allclose(part.axes[0].ppm, whole.axes[0].ppm[start : start + len(part.values)])
    assert np.array_equal(part.values, whole.values[start : start + len(part.values)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "6..10"}, "for ppm write 6ppm..10ppm"),
        ({"region": "20ppm..30ppm"}, "runs from 10.65 to -1.30 ppm"),
        ({"region": "amide"}, "not a range"),
        ({"quadrature": "state"}, "did you mean 'states'"),
        ({"quadrature": "auto,auto"}, "2 value"),
        ({"nuclei": "nitrogen"}, "no nucleus; write auto"),
        ({"nuclei": "1H,15N"}, "2 value"),
        ({"grid": 32}, "stored on the grid 24"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        read_data(pipe(STATES), **options)
