"""Sweeps under a job queue. Each runs on a mock, and under `make test-slurm` on a real SLURM too."""

import os
import re
import resource
import stat
from pathlib import Path

import dask
import dask_jobqueue
import distributed
import pytest
import sweeps
from queues import Queue
from sweeps import done_count, wait_until

import pcsbench
from pcsbench.cluster import ClusterConfig, _job_queue, choose_cluster
from pcsbench.cluster._site import queue_options
from pcsbench.cluster._tls import temporary_keys

CONFIGS = Path(__file__).parents[2] / "configs"
ON_LOOPBACK = {"scheduler_options": {"host": "127.0.0.1"}, "worker_extra_args": ["--host", "127.0.0.1"]}
SMALL = {"cores": 1, "memory": "2GB"}
needs_slurm = pytest.mark.skipif("PCSBENCH_TEST_SLURM" not in os.environ, reason="`make test-slurm` runs this")


@pytest.fixture
def mock(tmp_path, monkeypatch):
    queue = Queue(tmp_path / "queue", monkeypatch, real=False)
    yield queue
    queue.close()


@pytest.fixture
def real(tmp_path, monkeypatch):
    queue = Queue(tmp_path / "queue", monkeypatch, real=True)
    yield queue
    queue.close()


@pytest.fixture(params=["mock", pytest.param("real", marks=needs_slurm)])
def queue(request):
    return request.getfixturevalue(request.param)


def config(kind="slurm", jobs=1, **options):
    return sweeps.write({"kind": kind, "jobs": jobs, "options": SMALL | ON_LOOPBACK | options}, "cluster.yaml")


def assert_ends_well(queue, driver):
    Path("slow").unlink()
    assert (driver.wait(180), done_count(), "Traceback" in queue.errors) == (0, 3000, False)
    wait_until(lambda: not queue.jobs())
    sweeps.assert_finishes_like_a_clean_run()


def test_a_replacement_is_retried_when_refused_and_kept_while_it_queues(queue):
    driver = queue.start(sweeps.slow_spec(), config())
    wait_until(done_count)
    queue.refuse(2)
    queue.delay(20 if queue.real else 2)  # longer than dask waits for a lost worker's name to return
    (lost,) = queue.jobs()
    queue.cancel(lost)
    (replacement,) = wait_until(lambda: set(queue.jobs()) - {lost})
    before = done_count()
    wait_until(lambda: done_count() > before)
    assert queue.jobs() == [replacement]
    pauses = re.findall(
        r"refused a job \(Socket timed out on send/recv operation\); trying again in (\S+) s", queue.errors
    )
    assert [float(pause) / float(pauses[0]) for pause in pauses] == [1, 2]
    assert_ends_well(queue, driver)
    assert "ended before its workers joined" not in queue.errors


@needs_slurm
def test_a_real_job_of_several_workers_is_replaced(real):
    driver = real.start(sweeps.slow_spec(), config(jobs=2, cores=2))
    wait_until(lambda: "4 workers" in real.errors)
    cancelled, other = real.jobs()
    real.cancel(cancelled)
    wait_until(lambda: set(real.jobs()) - {cancelled, other})
    assert other in real.jobs()
    assert_ends_well(real, driver)


def test_a_job_that_is_cancelled_while_it_queues_is_replaced(queue):
    queue.delay(600)
    driver = queue.start(sweeps.slow_spec(), config())
    (waiting,) = wait_until(queue.jobs)
    queue.cancel(waiting)
    wait_until(lambda: set(queue.jobs()) - {waiting})
    assert f"job {waiting} ended before its workers joined" in queue.errors
    driver.terminate()
    assert (driver.wait(60), queue.jobs()) == (143, [])


def assert_gives_up(queue, kind):
    path = config(kind, jobs=3, job_script_prologue=["sleep 0.2; exit 1"])
    with pytest.raises(pcsbench.PcsbenchError, match="3 jobs ended before any worker joined; see the logs"):
        run_within(120, path)
    assert not queue.jobs()


def run_within(seconds, path, until=lambda: False):
    """Keep the jobs of a config, as a sweep would, until they raise or the condition holds."""
    with _job_queue.job_queue(choose_cluster(None, None, path)) as jobs:
        wait_until(lambda: jobs.check() or until(), seconds)


@pytest.fixture
def hurried(monkeypatch):
    for name, value in {"_LIST_SECONDS": 0.05, "_TURN_SECONDS": 0.05, "_PAUSES": (0.1, 30)}.items():
        monkeypatch.setattr(_job_queue, name, value)
    monkeypatch.setattr("pcsbench.cluster._listing._STALE_SECONDS", 0.1)


def test_jobs_that_never_bring_a_worker_end_the_run(queue):
    driver = queue.start(sweeps.write(sweeps.spec()), config(jobs=3, job_script_prologue=["exit 1"]))
    assert (driver.wait(120), "3 jobs ended before any worker joined; see the logs" in queue.errors) == (2, True)
    assert not queue.jobs()


def test_pbs_jobs_that_never_bring_a_worker_end_the_run(mock, hurried):
    assert_gives_up(mock, "pbs")


@pytest.mark.parametrize(
    ("kind", "files"),
    [("slurm", {}), ("pbs", {"receipt": ".server"}), ("pbs", {"receipt": ".server", "unknown": 35})],
    ids=["slurm", "pbs", "pbs with a history"],
)
def test_jobs_that_end_before_the_queue_ever_lists_one_are_reported(mock, hurried, caplog, kind, files):
    mock.set(instant="", **files)
    mock.delay(600)
    assert_gives_up(mock, kind)
    assert "ended before its workers joined" in caplog.text


@pytest.mark.parametrize(("kind", "receipt"), [("slurm", " on cluster far"), ("slurm", ";far"), ("pbs", ".server")])
def test_a_job_that_waits_on_another_cluster_is_left_alone(mock, hurried, caplog, kind, receipt):
    mock.set(elsewhere="", receipt=receipt)
    mock.delay(600)
    run_within(60, config(kind), until=lambda: mock.questions >= 6)
    assert "ended before" not in caplog.text


def test_a_queue_that_does_not_answer_is_reported_once_and_keeps_its_job(mock, hurried, caplog):
    mock.set(silent="")
    mock.delay(600)
    run_within(60, config("pbs"), until=lambda: mock.questions >= 6)
    assert caplog.text.count("still queued (qstat failed: cannot connect to server)") == 1
    assert "ended before" not in caplog.text


@pytest.fixture
def dasks_certificates(tmp_path, monkeypatch):
    """In dask's settings for this process alone, so that a job can know them only from its script."""
    (folder := tmp_path / "my keys").mkdir()
    with temporary_keys(str(folder), "test") as files:
        roles = {role: {"cert": files["cert"], "key": files["key"]} for role in ("client", "scheduler", "worker")}
        settings = dask.config.get("distributed.comm.tls") | {"ca-file": files["ca_file"], **roles}
        with dask.config.set({"distributed.comm.tls": settings}):
            yield


def test_dasks_own_certificates_turn_tls_on(mock, dasks_certificates):
    described = sweeps.spec("nus", metrics="psr")
    cube = sweeps.run(described, workers=None, cluster=config())
    assert ("tls://127.0.0.1" in mock.script, "tcp://" in mock.script) == (True, False)
    sweeps.assert_same(cube, sweeps.run(described, "clean.zarr"))


def test_the_shipped_config_on_a_site_with_its_own_settings_uses_them_and_tls(queue, tmp_path, monkeypatch):
    (shared := tmp_path / "shared folder").mkdir()
    (site := tmp_path / "site").mkdir()
    settings = {
        "job-script-prologue": [f"touch {tmp_path}/module-loaded"],
        "scheduler-options": {"host": "127.0.0.1"},
        "worker-extra-args": ["--host", "127.0.0.1"],
        "shared-temp-directory": str(shared),
    }
    sweeps.write({"jobqueue": {"slurm": settings}}, site / "jobqueue.yaml")
    monkeypatch.setenv("DASK_CONFIG", str(site))
    text = (CONFIGS / "slurm.yaml").read_text().replace("jobs: 4", "jobs: 1").replace("cores: 8", "cores: 1")
    Path("cluster.yaml").write_text(text.replace("16GB", "2GB").replace("pcsbench-logs", str(tmp_path / "logs")))
    with dask.config.set({"jobqueue.slurm": settings}):  # Nothing is started unless it will be on loopback.
        assert queue_options(choose_cluster(None, None, "cluster.yaml"))["scheduler_options"]["host"] == "127.0.0.1"

    driver = queue.start(sweeps.slow_spec(), "cluster.yaml")
    wait_until(done_count)
    assert Path("module-loaded").exists()
    assert sweeps.listening(driver.pid) == {"127.0.0.1"}
    (keys,) = shared.iterdir()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (keys, *keys.iterdir())] == [0o700, 0o600, 0o600]
    address = re.search(r"tls://127\.0\.0\.1:\d+", queue.script)[0]
    with pytest.raises(OSError, match=r"(?i)certificate|ssl"):
        distributed.Client(address, security=distributed.Security.temporary(), timeout=2)
    assert_ends_well(queue, driver)
    assert ("warning" in queue.errors, list(shared.iterdir())) == (False, [])


@pytest.mark.parametrize(
    ("kind", "directive"), [("slurm", "#SBATCH -t 01:00:00"), ("pbs", "#PBS -l walltime=01:00:00")]
)
def test_the_shipped_configs_submit_a_script_and_report_a_first_refusal(cli, mock, kind, directive):
    mock.refuse(1)
    Path("cluster.yaml").write_text((CONFIGS / f"{kind}.yaml").read_text() + "  scheduler_options: {host: 127.0.0.1}\n")
    errors = cli("run", sweeps.write(sweeps.spec()), "--out", "cube.zarr", "--cluster", "cluster.yaml", code=2).err
    assert "Socket timed out" in errors
    assert all(part in mock.script for part in (directive, "--nworkers 8", "tls://127.0.0.1", "--tls-key"))
    assert not list(Path().glob(".pcsbench-keys-*"))


def test_a_files_options_are_laid_over_the_sites():
    site = {
        "cores": 36,
        "processes": 18,
        "memory": "100GB",
        "env-extra": ["module load python"],
        "job-extra-directives": ["--qos=long"],
        "scheduler-options": {"host": "login1", "port": 8786},
    }

    def merged(**options):
        with dask.config.set({"jobqueue.ours": site}):
            return queue_options(ClusterConfig("slurm", options={"config_name": "ours", **options}))

    alone = merged()
    assert (alone["cores"], alone["processes"], alone["job_script_prologue"][-1]) == (36, 18, "module load python")
    assert alone["scheduler_options"] == {"host": "login1", "port": 8786, "dashboard_address": "127.0.0.1:0"}
    both = merged(cores=8, job_script_prologue=["ulimit -c 0"], scheduler_options={"interface": "ib0"})
    assert (both["processes"], both["job_script_prologue"][-2:]) == (8, ["module load python", "ulimit -c 0"])
    assert both["scheduler_options"] == {"interface": "ib0", "port": 8786, "dashboard_address": "127.0.0.1:0"}
    assert merged(job_extra_directives=["--nice"])["job_extra_directives"] == ["--qos=long", "--nice"]
    assert merged(job_extra_directives=[])["job_extra_directives"] == []
    with pytest.raises(pcsbench.PcsbenchError, match="give a job's memory"):
        queue_options(ClusterConfig("slurm", options={"cores": 2}))


@pytest.mark.parametrize(
    ("settings", "options", "warns"),
    [
        ({}, {}, True),
        ({}, {"interface": "ib0"}, True),
        ({}, {"scheduler_options": {"host": "0.0.0.0"}}, True),
        ({}, {"scheduler_options": {"host": "login1:8786"}, "interface": "lo"}, True),
        ({"tls": "temporary"}, {}, False),
        ({}, {"interface": "lo"}, False),
        ({}, {"scheduler_options": {"host": "tcp://127.0.0.1:8786"}}, False),
        ({}, {"scheduler_options": {"host": "localhost"}}, False),
    ],
)
def test_an_open_scheduler_gets_a_warning_before_it_starts(warns_of, settings, options, warns):
    assert warns_of(settings, options) == warns


def test_dasks_certificates_spare_the_warning_only_if_they_are_used(warns_of, dasks_certificates):
    assert not warns_of({}, {})
    assert warns_of({}, {"protocol": "tcp://"})
    assert warns_of({}, {"scheduler_options": {"host": "tcp://login1"}})
    with dask.config.set({"distributed.comm.tls.worker.cert": None}):
        assert warns_of({}, {})


@pytest.fixture
def warns_of(mock, monkeypatch, caplog):
    """Whether a config gets the warning about TLS. No scheduler is started."""

    def never_start(*_, **__):
        raise RuntimeError("stopped by the test")

    def warns(settings, options):
        caplog.clear()
        path = sweeps.write({"kind": "slurm", "options": SMALL | options, **settings}, "cluster.yaml")
        with pytest.raises(pcsbench.PcsbenchError, match="stopped by the test"):
            sweeps.run(sweeps.spec("nus"), workers=None, cluster=path)
        return "add `tls: temporary`" in caplog.text

    monkeypatch.setattr(dask_jobqueue.SLURMCluster, "__init__", never_start)
    return warns


def test_a_folder_that_cannot_hold_the_keys_is_named(mock):
    options = SMALL | ON_LOOPBACK | {"shared_temp_directory": "absent"}
    path = sweeps.write({"kind": "slurm", "tls": "temporary", "options": options}, "cluster.yaml")
    with pytest.raises(pcsbench.PcsbenchError, match=r"temporary keys in .*absent.*shared_temp_directory"):
        sweeps.run(sweeps.spec("nus"), workers=None, cluster=path)


def test_the_driver_may_open_as_many_sockets_as_the_system_allows(mock):
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1000, before[1]))
    mock.refuse(1)
    try:
        with pytest.raises(pcsbench.PcsbenchError, match="could not be submitted"):
            sweeps.run(sweeps.spec("nus"), workers=None, cluster=config())
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] > 1000
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)
