import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from pcsbench.cli._main import main
from pcsbench.sweep import Job

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process, and require its exit code."""
    monkeypatch.setattr("pcsbench.cli._main.signal", SimpleNamespace(SIGINT=2, SIGTERM=15, signal=lambda *_: None))

    def run(*arguments, code=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["pcsbench", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        output = capsys.readouterr()
        assert (stopped.value.code or 0) == code, output.err
        return output

    return run


@pytest.fixture
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public schedules and spectra in ../shared/data are absent")
    return folder


@pytest.fixture
def computed(monkeypatch):
    """Every (cell, realization, metric) that runs in this process."""
    seen, original = [], Job.run

    def record(job, cell, realizations, metrics):
        seen.extend((job.cells[cell].values, int(n), metric) for n in realizations for metric in metrics)
        return original(job, cell, realizations, metrics)

    monkeypatch.setattr(Job, "run", record)
    return seen
