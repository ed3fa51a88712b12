"""What an outside program is told of the data: a sweep width that it can divide by, and values of a size to suit it."""

import console_files
import nmrglue
import numpy as np
import pytest
import sweeps
from numpy.testing import assert_allclose

import pcsbench

# Given every point, a copy is a right answer. This keeps a second one.
COPY = {"command": ["sh", "-c", "cp $0 $1; cp $0 seen.ft1", "{in}", "{out}"]}


def sweep(out, **params):
    options = {"dimensions": 2, "signal": "peaks", "metrics": "residual", "realizations": 1}
    return sweeps.run(sweeps.spec("nus", 16, 1, reconstruction={"solver": "external", **params}, **options), out)


def test_measured_data_keeps_its_sweep_width():
    path = console_files.pipe(console_files.nested((16,)))
    console_files.write_list("list", range(15))
    with pytest.raises(pcsbench.PcsbenchError, match="16 complex points"):  # A copy lacks the last one.
        pcsbench.reconstruct(path, schedule="list", solver="external", params=COPY)
    assert nmrglue.pipe.read("seen.ft1")[0]["FDF1SW"] == nmrglue.pipe.read(str(path))[0]["FDF1SW"] > 16


def test_a_synthetic_signal_has_one_hertz_a_point_and_can_be_scaled():
    plain = sweep("plain.zarr", **COPY)
    header, unscaled = nmrglue.pipe.read("seen.ft1")
    assert header["FDF1SW"] == 16
    scaled = sweep("scaled.zarr", **COPY, scale=1e6)
    assert np.abs(unscaled).max() > 0
    assert_allclose(nmrglue.pipe.read("seen.ft1")[1], 1e6 * unscaled, rtol=1e-6)
    assert_allclose(scaled["residual"], plain["residual"], atol=1e-6)


def test_a_scale_past_single_precision_is_named():
    path = console_files.pipe(1e20 * console_files.nested((16,)))
    console_files.write_list("list", range(15))
    with pytest.raises(pcsbench.PcsbenchError, match="lower scale"):
        pcsbench.reconstruct(path, schedule="list", solver="external", params=COPY | {"scale": 1e20})
