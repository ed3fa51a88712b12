"""Ctrl-C ends a command at once, leaves no program running, and says only what is true."""

import os
import signal
import threading
from pathlib import Path

import console_files
import distributed
import psutil
import pytest
import sweeps
from sweeps import wait_until

import pcsbench
from pcsbench._interrupts import Abandoned, check_wanted, thread_pool

# It waits for a child, which it names in a file.
SLEEPER = ["sh", "-c", "sleep 100 & echo $! > $2.new; mv $2.new $2; wait", "{in}", "{out}"]


def sleeper():
    return [*SLEEPER, str(Path("child").resolve())]


def started_child():
    wait_until(Path("child").exists)
    return psutil.Process(int(Path("child").read_text()))


def assert_ends(process):
    def has_ended():
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(has_ended, 30)


def stop(arguments, number):
    """Signal a command's process group, as a terminal does, once its program runs."""
    with sweeps.start(*arguments, start_new_session=True) as command:
        try:
            child = started_child()
            os.killpg(command.pid, number)
            errors = command.communicate(timeout=60)[1]
        finally:
            command.kill()
    assert_ends(child)
    return command.returncode, errors


def reconstruct():
    console_files.write_list("list", [0, 1, 3, 7, 12, 20, 31, 47])
    data = console_files.pipe(console_files.nested((48,)))
    solver = ["--solver", "external", "--set", f"command={sleeper()}"]
    return ["reconstruct", data, "--schedule", "list", "--workers", "2", "--quiet", *solver]


def sweep():
    reconstruction = {"solver": "external", "command": sleeper()}
    options = {"dimensions": 2, "signal": "peaks", "metrics": "residual", "realizations": 1}
    return sweeps.spec("nus", 16, reconstruction=reconstruction, **options)


def test_reconstruct_ends_its_program_and_speaks_of_no_store():
    assert stop(reconstruct(), signal.SIGINT) == (130, "stopped\n")


def test_a_program_does_not_outlive_a_killed_command():
    assert stop(reconstruct(), signal.SIGKILL)[0] == -signal.SIGKILL


def test_a_sweep_ends_the_program_of_its_worker_and_names_its_store():
    code, errors = stop(["run", sweeps.write(sweep()), "--out", "cube.zarr", "--workers", "1"], signal.SIGINT)
    assert code == 130
    assert errors.endswith("stopped; the finished work is in cube.zarr, and the same command resumes it\n")
    assert sweeps.FAILED not in pcsbench.open_results("cube.zarr")["status"]


def test_a_cluster_that_lives_on_ends_the_program_of_an_interrupted_sweep(monkeypatch):
    children = []

    def interrupt(*_):
        if Path("child").exists() and not children:
            children.append(started_child())
            raise KeyboardInterrupt

    monkeypatch.setattr("pcsbench.cluster._driver.Pace.count", interrupt)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        with pytest.raises(KeyboardInterrupt):
            sweeps.run(sweep(), workers=None, client=client)
        assert_ends(children[0])
        assert client.submit(abs, -1).result(timeout=30) == 1


def test_leaving_a_pool_gives_up_the_work_of_pools_within_it():
    running = threading.Event()

    def inner():
        running.set()
        wait_until(check_wanted, 30)

    def outer():
        with thread_pool(1) as pool:
            pool.submit(inner).result()

    with thread_pool(1) as pool:
        task = pool.submit(outer)
        queued = pool.submit(outer)
        running.wait(30)
    assert isinstance(task.exception(), Abandoned)
    assert queued.cancelled()
    check_wanted()
