"""Whole commands, start-up included, in processes of their own."""

import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

import pcsbench
from benchmarks.kernels import Row, seconds

COMMAND = [sys.executable, "-m", "pcsbench"]
ROOT = Path(__file__).parents[1]
RELEASE = "1b727d1"  # the commit of version 1.1

# The same draws and metrics as a sweep, with the allocator settings that its workers get.
BARE_LOOP = """
import sys, time, pcsbench
pcsbench.score(pcsbench.draw("pcs", (8, 8), 0.5))
start = time.perf_counter()
for seed in range(int(sys.argv[1])):
    pcsbench.score(pcsbench.draw("pcs", (200, 200), 0.25, seed=seed))
print((time.perf_counter() - start) / int(sys.argv[1]))
"""


def run(folder: str, *arguments: str, command: list[str] = COMMAND, **environment: str) -> str:
    done = subprocess.run(
        [*command, *arguments], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout + done.stderr


def write_spec(folder: str, realizations: int, **sweep: Any) -> str:
    Path(folder, name := f"{realizations}.yaml").write_text(json.dumps({"realizations": realizations, "sweep": sweep}))
    return name


def whole_commands() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield "`pcsbench --help`", f"{seconds(run, folder, '--help', repeats=5):.2f} s", "under 0.5 s"
        run(folder, "schedule", "poisson-gap", "--grid", "48x128", "--coverage", "10%", "--out", "nuslist")
        taken = seconds(run, folder, "score", "nuslist", "--grid", "48x128", repeats=5)
        yield "`pcsbench score` of a 48×128 nuslist", f"{taken:.2f} s", "under 1.5 s"

        def first_use(grid: str) -> None:
            code = f"import pcsbench; pcsbench.score(pcsbench.draw('pcs', '{grid}', 0.5))"
            run(folder, code, command=[sys.executable, "-c"], NUMBA_CACHE_DIR=folder)

        times = [seconds(first_use, grid) - seconds(first_use, grid) for grid in ("8x8", "8x8x8")]
        yield (
            "compiling on first use",
            "{:.1f} s for two dimensions, {:.1f} s for three".format(*times),
            "at most 15 s",
        )

        for grid in ((8, 8), (8, 8, 8)):
            pcsbench.score(pcsbench.draw("pcs", grid, 0.5))
        tables = seconds(run, folder, "reproduce", "table1", "table2", "--workers", "2", "--out", "tables")
        yield "Tables 1 and 2, compiled code cached", f"{tables:.1f} s", "at most 15 s"
        first, again = (seconds(run, folder, "reproduce", "--workers", "2") for _ in range(2))
        yield "the whole paper", f"{first:.0f} s; {again:.0f} s with its cubes there", "at most 180 s"


def against_release() -> Iterator[Row]:
    """The paper's report and its Tables 1 and 2, by turns with the release, which is taken from git."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        if not shutil.which("git") or subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT).returncode:
            yield "`reproduce` against release 1.1", "not measured: it needs git, and a clone with its history", ""
            return
        shutil.unpack_archive(archive, Path(folder, "release"))
        versions = {"old": Path(folder, "release"), "new": ROOT}

        def reproduce(version: str, out: str, *items: str) -> float:
            environment = {"PYTHONPATH": str(versions[version]), "PYTHONDONTWRITEBYTECODE": ""}
            return seconds(lambda: run(folder, "reproduce", *items, "--out", out, **environment))

        def tables(version: str) -> float:
            shutil.rmtree(Path(folder, "tables"), ignore_errors=True)
            return reproduce(version, "tables", "table1", "table2")

        reproduce("old", "old")  # Both versions report on these cubes.
        shutil.copytree(Path(folder, "old", "cubes"), Path(folder, "new", "cubes"))
        tables("new")  # to compile its kernels
        for work, timed, target in (
            ("the paper's report, with its cubes there", lambda version: reproduce(version, version), 8 / 19),
            ("Tables 1 and 2", tables, 7 / 9.6),
        ):
            pairs = [(timed("old"), timed("new")) for _ in range(3)]
            ratios = sorted(new / old for old, new in pairs)
            old, new = map(statistics.median, zip(*pairs, strict=True))
            measured = (
                f"{ratios[1]:.2f} × release 1.1 ({ratios[0]:.2f} to {ratios[2]:.2f}): {new:.1f} s against {old:.1f} s"
            )
            yield work, measured, f"at most {target:.2f} ×"


def efficiency() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def bare() -> float:
            allocator = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
            return float(run(folder, BARE_LOOP, "8000", command=[sys.executable, "-c"], **allocator).split()[0])

        before = bare()
        count = round(2 * 90 / before)
        arguments = ("run", write_spec(folder, count, method="pcs", size=200, coverage=0.25), "--workers", "2")
        forecast = re.search(r"time: +about ([\d.]+) (s|min)", run(folder, *arguments, "--dry-run"))
        taken = seconds(run, folder, *arguments, "--out", "cube.zarr")
        share = count * (before + bare()) / 2 / 2 / taken
        yield f"a sweep of {taken:.0f} s on two workers", f"{share:.0%} of twice a bare loop", "at least 85%"
        if forecast:
            ratio = float(forecast[1]) * (60 if forecast[2] == "min" else 1) / taken
            yield "its `--dry-run` estimate", f"{ratio:.2f} × the time taken", "0.5 to 2 ×"


def scale() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        results = []
        for count in (100_000, 1_000_000):
            spec = write_spec(folder, count, method="nus", size=16, coverage=0.25)
            start, peak = time.perf_counter(), 0
            driver = psutil.Popen([*COMMAND, "run", spec, "--out", f"{count}.zarr", "--workers", "2", "-q"], cwd=folder)
            while driver.poll() is None:
                peak = max(peak, driver.memory_info().rss)
                time.sleep(0.1)
            if driver.returncode:
                sys.exit("the sweep failed")
            results.append((time.perf_counter() - start, peak / 1e6))
        (few, _), (many, peak) = results
        measured = f"{many / few:.1f} × the time ({many:.0f} s against {few:.0f} s); driver {peak:.0f} MB"
        yield "1,000,000 against 100,000 small realizations", measured, "about 10 ×, under 1 GB"


def measured_data() -> Iterator[Row]:
    """It needs two public data sets of ubiquitin, which are not ours to ship, in the folder PCSBENCH_SPECTRA."""
    spectra = Path(os.environ.get("PCSBENCH_SPECTRA", "../shared/data/spectra")).resolve()
    if not spectra.is_dir():
        yield "`reconstruct`", "not measured: set PCSBENCH_SPECTRA to the folder of the spectra", ""
        return
    with tempfile.TemporaryDirectory() as folder:
        run(folder, "schedule", "poisson-gap", "--grid", "39x51", "--coverage", "10%", "--out", "nuslist")
        hsqc = ("reconstruct", str(spectra / "bruker_ubiquitin_hsqc_nus"), "--out", "a.ft2", "--force")
        yield (
            "`reconstruct`, an HSQC with 36 of 182 points",
            f"{seconds(run, folder, *hsqc, repeats=3):.1f} s",
            "at most 5 s",
        )
        hnco = ("reconstruct", str(spectra / "pipe_ubiquitin_hnco_planes"), "--schedule", "nuslist", "--out", "a.ft3")
        yield "`reconstruct`, an HNCO at 10% of 39×51", f"{seconds(run, folder, *hnco):.1f} s", "at most 30 s"


def reconstructions() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        taken = seconds(run, folder, "reproduce", "recovery", "gap-reconstruction", "predictors", "--workers", "2")
        yield "`reproduce recovery gap-reconstruction predictors`", f"{taken:.0f} s", "under 240 s"
