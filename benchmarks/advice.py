"""Verdicts and designs as whole commands, with their default workers."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.commands import run
from benchmarks.kernels import Row, seconds

# The grid, its coverage and decay, and the targets for a verdict and a design
CASES = (
    ("128", "25%", "1.6", "at most 3 s", "at most 30 s"),
    ("48x64", "10%", "0,1", "", "at most 180 s"),
    ("48x128", "10%", "0,1", "at most 30 s", ""),
)


def advice() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for grid, coverage, decay, for_a_verdict, for_a_design in CASES:
            size, experiment = ("--grid", grid, "--coverage", coverage), ("--decay", decay, "--peaks", "150")
            run(folder, "schedule", "hyberts", *size, "--out", grid)
            if for_a_verdict:
                taken = seconds(run, folder, "score", grid, "--grid", grid, *experiment, repeats=3)
                yield f"A verdict on {grid} points", f"{taken:.1f} s", for_a_verdict
            if for_a_design:
                taken = seconds(run, folder, "design", *size, *experiment)
                yield f"A design for {coverage} of {grid} points", f"{taken:.0f} s", for_a_design
        yield "`reproduce generators`", f"{seconds(run, folder, 'reproduce', 'generators'):.0f} s", "at most 300 s"


def large_design() -> Iterator[Row]:
    options = ("--grid", "32x32x32", "--coverage", "2%", "--decay", "1", "--peaks", "300")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pcsbench", "design", *options]
        start = time.perf_counter()
        said = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
        taken = time.perf_counter() - start
    text = " ".join(said.split())
    announced = re.search(r"reconstruct: about (.*?) on", text)[1]
    gain = re.search(r"(\S+ times( \(.*?\))?) that of a typical", text)[1]
    measured = f"{taken / 60:.1f} min, announced as {announced}; {gain} Poisson-gap's error"
    yield "A design for 2% of 32x32x32 points", measured, "at most 10 min, and below 1"
