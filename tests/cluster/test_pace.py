"""How long batches are, and when a default run starts its workers."""

import heapq
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import sweeps
from hypothesis import given
from hypothesis import strategies as st

from pcsbench.cluster import Cluster, ClusterConfig, _cluster, _driver, _local
from pcsbench.cluster._driver import Pace, drive
from pcsbench.cluster._local import Hiring


class Units:
    """Work of equal units, whose batch is a count."""

    def __init__(self, count, each):
        self.unfinished = self.waiting = count
        self.each, self.timed, self.largest = each, False, 0

    def seconds_left(self):
        return self.unfinished * self.each if self.timed else None

    def take(self, seconds):
        count = min(self.waiting, max(1, int(seconds / self.each)) if self.timed else 1)
        self.waiting -= count
        self.largest = max(self.largest, count * self.each)
        return (count,) if count else None

    def record(self, batch, result):
        self.unfinished -= batch[0]
        self.timed = True


class Model:
    """Workers on a made-up clock, behind a driver that pays `cost` for each task."""

    def __init__(self, threads, each, cost):
        self.threads, self.capacity, self.each, self.cost = threads, 2 * threads, each, cost
        self.now = self.cpu = 0.0
        self.free, self.running = [0.0] * threads, []

    def submit(self, batches):
        for batch in batches:
            self.now += self.cost
            self.cpu += self.cost
            end = max(self.free[0], self.now) + batch[0] * self.each
            heapq.heapreplace(self.free, end)
            heapq.heappush(self.running, (end, batch))

    def collect(self):
        end, batch = heapq.heappop(self.running)
        self.now = max(self.now, end)
        return [(batch, "done")]


@pytest.mark.parametrize(("threads", "cost", "ideal"), [(512, 0.007, 90), (512, 0.03, 900), (2048, 0.004, 600)])
def test_a_model_of_a_large_cluster_stays_busy(monkeypatch, threads, cost, ideal):
    model = Model(threads, 0.5, cost)
    monkeypatch.setattr(_driver, "Pace", lambda: Pace(lambda: model.cpu))
    drive(Units(2 * threads * ideal, 0.5), model, lambda _: None)
    assert ideal / model.now > 0.85


@given(st.integers(1, 16), st.floats(0, 10), st.none() | st.floats(0, 1e9))
def test_a_laptops_batches_last_only_seconds(threads, cost, left):
    pace = Pace(itertools.count(0, 16 * cost).__next__)
    pace.count(16, threads)
    assert 0 < pace.batch_seconds(threads, left) < 3


def test_batches_grow_with_the_cost_of_a_task_and_shrink_towards_the_end():
    cheap, dear = (Pace(iter([0, 512 * cost]).__next__) for cost in (0.005, 0.02))
    for pace in (cheap, dear):
        pace.count(512, 512)
    assert dear.batch_seconds(512, 1e9) == pytest.approx(4 * cheap.batch_seconds(512, 1e9))
    lengths = [cheap.batch_seconds(512, 512 * left) for left in (1000, 30, 15, 1)]
    assert lengths == sorted(set(lengths), reverse=True)


def test_a_few_batches_go_ahead_until_they_return_or_prove_slow(monkeypatch):
    monkeypatch.setattr(_driver, "_SCOUT_SECONDS", 600)
    pace = Pace()
    assert (pace.most_in_flight(8), pace.most_in_flight(1024)) == (8, 64)
    pace.count(64, 512)
    assert pace.most_in_flight(1024) == 1024
    monkeypatch.setattr(_driver, "_SCOUT_SECONDS", -1)
    assert Pace().most_in_flight(1024) == 1024


def left(seconds, unfinished=100):
    return SimpleNamespace(seconds_left=lambda: seconds, unfinished=unfinished)


def test_workers_are_due_when_they_would_repay_their_start(monkeypatch):
    monkeypatch.setattr(_local, "cores", lambda: 4)
    assert Hiring().is_due(left(60), 2, 0.1)
    assert Hiring().is_due(left(None), 2, 2)  # a slow first realization
    assert Hiring().is_due(left(0.1), 3, 2)  # a slow cell after a quick one
    assert not Hiring().is_due(left(60), 0.3, 0.1)  # The one timing may have been of imports.
    assert not Hiring().is_due(left(2), 2, 0.1)
    assert not Hiring().is_due(left(None, unfinished=1), 60, 60)
    monkeypatch.setattr(_local, "cores", lambda: 1)
    assert not Hiring().is_due(left(1e6), 60, 0.1)


@pytest.mark.parametrize(("seconds", "due"), [(1.0, True), (0.1, False)])
def test_short_sweeps_add_up_unless_running_workers_would_not_help_them(monkeypatch, seconds, due):
    monkeypatch.setattr(_local, "cores", lambda: 4)
    hiring = Hiring()
    for _ in range(100):
        hiring.note(seconds, started=False)
    assert hiring.is_due(left(0.8), 0.2, 0.1) == due


@pytest.fixture
def no_workers(monkeypatch):
    def refuse(_):
        raise RuntimeError("asked for workers")

    monkeypatch.setattr(_cluster, "local_cluster", refuse)


def compute(config, run, *, runs_user_code=False):
    with Cluster(config) as cluster:
        job = SimpleNamespace(run=run, runs_user_code=runs_user_code)
        cluster.compute(job, Units(10, 0.001), ready=lambda: None, tick=lambda _: None)


def test_only_a_default_run_of_built_in_code_starts_without_workers(no_workers):
    compute(ClusterConfig(), lambda count: "done")
    for config, runs_user_code in ((ClusterConfig(workers=2), False), (ClusterConfig(), True)):
        with pytest.raises(RuntimeError, match="asked for workers"):
            compute(config, lambda count: "done", runs_user_code=runs_user_code)


def test_workers_do_not_wait_for_a_slow_first_batch(no_workers, monkeypatch):
    monkeypatch.setattr(_local, "cores", lambda: 4)
    released = threading.Event()
    with pytest.raises(RuntimeError, match="asked for workers"):
        compute(ClusterConfig(), lambda count: released.wait(60))
    released.set()


def test_an_error_in_the_drivers_own_batch_ends_the_run(no_workers):
    with pytest.raises(ZeroDivisionError):
        compute(ClusterConfig(), lambda count: 1 / 0)


def test_a_sweep_that_moves_to_workers_gives_the_same_cube(monkeypatch):
    asked = itertools.count()
    monkeypatch.setattr(Hiring, "is_due", lambda *_: next(asked) == 2)
    monkeypatch.setattr(_cluster, "cores", lambda: 1)
    sweeps.assert_same(sweeps.run(sweeps.spec("nus"), workers=None), sweeps.run(sweeps.spec("nus"), "clean.zarr"))
    assert next(asked) == 3


@pytest.mark.parametrize(("workers", "clients"), [(None, 1), (2, 1), (0, 0)])
def test_threads_that_start_a_cluster_at_once_start_it_once(monkeypatch, workers, clients):
    made = []

    def new_client(_):
        time.sleep(0.05)
        made.append(object())
        return made[-1]

    monkeypatch.setattr(Cluster, "_new_client", new_client)
    with Cluster(ClusterConfig(workers=workers)) as cluster, ThreadPoolExecutor(3) as pool:
        list(pool.map(Cluster.start, [cluster] * 3))
    assert len(made) == clients
