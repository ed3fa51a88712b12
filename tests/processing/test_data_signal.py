"""Measured data as the signal of a sweep."""

from pathlib import Path

import pytest
import sweeps
from console_files import pipe
from measured_data import STATES, T

import pcsbench


def test_workers_get_the_data_from_the_driver_and_the_cube_keeps_its_checksum():
    def described(size=T):
        signal = {"name": "data", "path": "test.fid", "traces": 4, "region": "6ppm..10ppm"}
        return sweeps.spec("poisson-gap", size, dimensions=2, signal=signal, metrics="residual", realizations=3)

    pipe(STATES)
    spec = pcsbench.load_spec(described())
    Path("test.fid").unlink()
    cube = sweeps.run(spec, workers=1)
    assert (cube["residual"] < 0.5).all()
    assert len(spec.to_dict()["signal"]["checksum"]) == 64
    assert spec.to_dict()["signal"]["checksum"] in cube.attrs["spec"]
    pipe(2 * STATES)
    with pytest.raises(pcsbench.PcsbenchError, match="signal"):
        sweeps.run(described())
    with pytest.raises(pcsbench.PcsbenchError, match="the data has the indirect grid 24"):
        pcsbench.load_spec(described(32))
