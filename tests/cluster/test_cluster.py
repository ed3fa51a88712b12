"""A real scheduler with separate worker processes, and the config files."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import distributed
import pytest
import sweeps
from sweeps import assert_same, run, spec, start, wait_until

import pcsbench
from pcsbench.cluster._config import choose_cluster

CONFIGS = Path(__file__).parents[2] / "configs"
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
HURRIED = """
from pcsbench.cli._main import main
from pcsbench.cluster import _cluster
_cluster._CONNECT_SECONDS = 4
main()
"""


@pytest.fixture
def launch(tmp_path):
    """Start a dask process in a folder of its own, so that it shares no files with the driver."""
    with contextlib.ExitStack() as stack:

        def started(role, *arguments, **environment):
            (elsewhere := tmp_path / "elsewhere").mkdir(exist_ok=True)
            command = [sys.executable, "-m", "dask", role, *arguments, *LOOPBACK]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(
                subprocess.Popen(command, cwd=elsewhere, env=os.environ | environment, **quiet)
            )
            stack.callback(process.kill)
            return process

        yield started


def scheduler(launch, *arguments):
    file = Path("scheduler.json").resolve()
    process = launch("scheduler", "--port", "0", "--scheduler-file", str(file), *arguments)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    return json.loads(file.read_text())["address"], process


def worker(launch, address, *arguments, **environment):
    return launch("worker", address, "--nthreads", "1", "--no-nanny", *arguments, **environment)


def test_a_run_waits_for_workers_survives_one_and_leaves_the_cluster_clean(launch):
    address, _ = scheduler(launch)
    driver = start("run", sweeps.slow_spec(), "--out", "cube.zarr", "--scheduler", address)
    assert "waiting for workers" in driver.stderr.readline()
    first, _ = worker(launch, address), worker(launch, address)
    wait_until(sweeps.done_count)
    first.kill()
    Path("slow").unlink()
    driver.communicate(timeout=120)
    assert (driver.returncode, sweeps.done_count()) == (0, 3000)
    sweeps.assert_finishes_like_a_clean_run()

    with distributed.Client(address) as client:
        assert_same(run(spec(), "a.zarr", workers=None, client=client), run(spec(), "b.zarr"))
        left = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "pcsbench" in name])
        assert not any(left.values())


@pytest.mark.parametrize("fault", ["missing", "different"])
def test_a_wrong_worker_is_caught_before_any_work(launch, cli, fault):
    shutil.copytree(Path(pcsbench.__file__).parent, "site/pcsbench", ignore=shutil.ignore_patterns("__pycache__"))
    with open("site/pcsbench/__init__.py", "a") as file:
        file.write("raise ModuleNotFoundError('pcsbench')" if fault == "missing" else "# changed")
    address, _ = scheduler(launch)
    worker(launch, address, PYTHONPATH=str(Path("site").resolve()))
    errors = cli("run", sweeps.write(spec()), "--out", "cube.zarr", "--scheduler", address, code=2).err
    assert "install the same pcsbench" in errors
    assert ("no usable pcsbench" in errors) == (fault == "missing")
    assert sweeps.done_count() == 0


def test_losing_the_scheduler_ends_the_run_with_its_work_stored(launch):
    address, process = scheduler(launch)
    worker(launch, address)
    driver = subprocess.Popen(
        [sys.executable, "-c", HURRIED, "run", sweeps.slow_spec(), "--out", "cube.zarr", "--scheduler", address],
        env=os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "2s"},
        stderr=subprocess.PIPE,
        text=True,
    )
    wait_until(sweeps.done_count)
    process.kill()
    errors = driver.communicate(timeout=120)[1]
    assert (driver.returncode, "same command to resume" in errors, "Traceback" in errors) == (2, True, False)
    sweeps.assert_finishes_like_a_clean_run()


def test_tls(launch):
    security = distributed.Security.temporary()
    Path("cert.pem").write_text(security.tls_ca_file)
    Path("key.pem").write_text(security.tls_client_key)
    cert, key = (str(Path(name).resolve()) for name in ("cert.pem", "key.pem"))
    tls = ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    address, _ = scheduler(launch, *tls)
    worker(launch, address, *tls)
    assert address.startswith("tls://127.0.0.1")
    files = {"ca_file": "cert.pem", "cert": "cert.pem", "key": "key.pem"}
    config = sweeps.write({"kind": "scheduler", "address": address, "tls": files}, "cluster.yaml")
    assert_same(run(spec(), workers=None, cluster=config), run(spec(), "clean.zarr"))


def test_a_quoted_count_is_a_count():
    Path("cluster.yaml").write_text("kind: slurm\njobs: '2'\noptions: {cores: '8', walltime: '60'}")
    assert choose_cluster(None, None, "cluster.yaml").options == {"cores": 8, "walltime": "60"}


def test_the_other_shipped_configs():
    assert choose_cluster(None, None, CONFIGS / "laptop.yaml").workers is None
    assert choose_cluster(None, None, CONFIGS / "scheduler.yaml").address == "tcp://127.0.0.1:8786"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("kind: slrum", "cluster.yaml:1: unknown kind 'slrum'; did you mean 'slurm'"),
        ("kind: local\njobs: 2", "cluster.yaml:2: jobs does not apply"),
        ("kind: scheduler", "needs the key 'address'"),
        ("kind: slurm\noptions:\n  queue: a; rm x", "cluster.yaml:3: queue would not stay one word"),
        ('kind: pbs\noptions:\n  job_name: "a\\nb"', "cluster.yaml:3: job_name would not stay one word"),
        ("kind: scheduler\naddress: x\ntls: {cert: absent.pem}", "must name a PEM file"),
        ("kind: scheduler\naddress: x\ntls: temporary", "cluster.yaml:3: tls cannot be 'temporary'; it must name"),
        ("kind: slurm\ntls: true", "cluster.yaml:2: tls cannot be True; it must be `temporary`, or name"),
        ("kind: slurm\noptions: {security: true}", "write `tls: temporary`"),
        ("kind: slurm\noptions: {job_script_prologue: module load x}", "job_script_prologue must be a list"),
        ("kind: slurm\noptions: {scheduler_options: login1}", "scheduler_options must hold"),
    ],
)
def test_bad_configs(content, message):
    Path("cluster.yaml").write_text(content)
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        choose_cluster(None, None, "cluster.yaml")
