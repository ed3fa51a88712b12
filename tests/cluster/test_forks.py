"""Forks of the driver, which a reproduction of the paper computes in."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest
import sweeps

import pcsbench
from pcsbench._forking import CAN_FORK
from pcsbench.cluster import Cluster, ClusterConfig, _cluster
from pcsbench.cluster._forks import Forks
from pcsbench.sweep import run_sweep

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="only Linux forks")


def test_forks_fill_the_same_cube_and_none_is_left(monkeypatch, computed):
    monkeypatch.setattr(_cluster, "cores", lambda: 3)
    before = set(psutil.Process().children())
    with Cluster(ClusterConfig(), may_fork=True) as cluster:
        cube = run_sweep(pcsbench.load_spec(sweeps.spec()), "forked.zarr", cluster, progress=False).cube
    assert not computed
    assert set(psutil.Process().children()) <= before
    sweeps.assert_same(cube, sweeps.run(sweeps.spec()))


def test_a_fork_that_dies_ends_the_run_with_a_message():
    forks = Forks(SimpleNamespace(run=lambda: os.kill(os.getpid(), signal.SIGKILL)), 1)
    forks.submit([()])
    with pytest.raises(pcsbench.PcsbenchError, match="same command to resume"):
        while True:
            forks.collect()
    forks.close()


def test_forks_end_when_the_driver_is_killed():
    script = "import os, types; from pcsbench.cluster._forks import Forks\n"
    script += "forks = Forks(types.SimpleNamespace(run=print), 2); os.kill(os.getpid(), 9)"
    # They hold the driver's output open, so this returns only once they have gone.
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (-signal.SIGKILL, b"")
