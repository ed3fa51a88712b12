"""The command that designs a schedule for an experiment."""

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pcsbench.cli import _experiment
from pcsbench.cli._options import ClusterFile, Quiet, Scheduler, Seed, Workers, say
from pcsbench.cli._schedules import Count, Coverage, Force, Format, Grid, OutFile, Shuffle, target, write

if TYPE_CHECKING:
    from pcsbench.advice import Curve


def design(
    grid: Grid,
    coverage: Coverage = None,
    count: Count = None,
    tolerance: Annotated[
        float | None, Option(metavar="ERROR", help="With no count, find the fewest points for this; 0.25 by default.")
    ] = None,
    sw: _experiment.Sw = None,
    t2: _experiment.T2 = None,
    linewidth: _experiment.Linewidth = None,
    decay: _experiment.Decay = None,
    constant_time: _experiment.ConstantTime = None,
    j: _experiment.Coupling = None,
    peaks: _experiment.Peaks = None,
    snr: _experiment.Snr = None,
    dynamic_range: _experiment.DynamicRange = None,
    like: _experiment.Like = None,
    region: _experiment.Region = None,
    keep_solvent: _experiment.KeepSolvent = None,
    partial: Annotated[bool, Option("--partial", help="Take partial components, in the same measuring time.")] = False,
    effort: Annotated[float, Option(metavar="TIMES", help="The work, as a multiple of the default.")] = 1.0,
    seed: Seed = 0,
    format: Format = None,
    shuffle: Shuffle = False,
    out: OutFile = None,
    force: Force = False,
    store: Annotated[Path | None, Option(metavar="FOLDER", help="Keep a cube of each round here.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    quiet: Quiet = False,
) -> None:
    """Design a schedule for your experiment, or find how many points it needs."""
    from pcsbench import advice
    from pcsbench._values import parse_shape
    from pcsbench.schedules import find_format

    shape, wants_file = parse_shape(grid), out is not None
    out, format = target(out, format or ("partial" if partial else None), force)
    find_format(format, partial=partial)
    axes = {"sw": sw, "t2": t2, "linewidth": linewidth, "decay": decay, "constant_time": constant_time, "j": j}
    experiment = _experiment.described(
        like, region, keep_solvent, **axes, peaks=peaks, snr=snr, dynamic_range=dynamic_range
    )
    say(experiment.describe(shape))
    options: dict[str, Any] = {"tolerance": tolerance, "partial": partial, "effort": effort, "seed": seed}
    options |= {"store": store, "workers": workers, "scheduler": scheduler, "cluster": cluster, "progress": not quiet}
    if coverage is None and count is None and not wants_file:
        curve = advice.points_needed(experiment, shape, **options)
        print(_table(curve, shape))
        if curve.fewest is not None:
            print(f"For the schedule, add --count {curve.fewest} --out nuslist.")
        return
    proposal = advice.design(experiment, shape, coverage, count=count, **options)
    if proposal.curve is not None:
        say(_table(proposal.curve, shape))
    say(f"\n{textwrap.fill(proposal.text, 100, break_on_hyphens=False)}\n")
    write(proposal.mask, format, seed if shuffle else None, out, experiment.sw)


def _table(curve: "Curve", grid: tuple[int, ...]) -> str:
    from pcsbench.report import to_text

    rows = []
    for count, each in curve.verdicts.items():
        errors = (each.expected_error, each.standard_error, each.poisson_gap.error, each.truncated.error)
        rows.append([count, f"{count / math.prod(grid):.1%}", *(f"{error:.3f}" for error in errors)])
    columns = ["points", "coverage", "expected error", "standard error", "Poisson-gap", "truncated"]
    return f"\n{to_text(columns, rows)}\n{textwrap.fill(str(curve), 100)}"
