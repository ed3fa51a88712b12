"""Verdicts and designs as whole commands, with their default workers."""

import tempfile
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
