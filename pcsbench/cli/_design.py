"""The command that designs a schedule for an experiment."""

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pcsbench.cli import _options
from pcsbench.cli._experiment import Description, Solver, SolverSettings, folder_beside, with_description
from pcsbench.cli._options import ClusterFile, Plugins, Quiet, Scheduler, Seed, Workers, say
from pcsbench.cli._schedules import Count, Coverage, Force, Format, OutFile, Shuffle, format_by_name, target, write

if TYPE_CHECKING:
    from pcsbench.advice import Curve, Experiment
    from pcsbench.schedules import Schedule


@with_description
def design(
    *,
    grid: Annotated[
        str | None, Option(metavar="SHAPE", help="The indirect dimensions in complex points, such as 128 or 40x64.")
    ] = None,
    coverage: Coverage = None,
    count: Count = None,
    time: Annotated[
        str | None, Option("--time", metavar="TIME", help="The measuring time to fill, such as 8h.")
    ] = None,
    tolerance: Annotated[
        float | None, Option(metavar="ERROR", help="With no count, find the fewest points for this; 0.25 by default.")
    ] = None,
    extend: Annotated[
        Path | None, Option(metavar="LIST", help="Keep this measured list, and append points up to the count.")
    ] = None,
    base: Annotated[
        int | None, Option(help="0 or 1: the first index of that list, if it is not to be detected.")
    ] = None,
    description: Description,
    solver: Solver = "ist",
    solver_settings: SolverSettings = None,
    plugins: Plugins = None,
    partial: Annotated[bool, Option("--partial", help="Take partial components, in the same measuring time.")] = False,
    effort: Annotated[float, Option(metavar="TIMES", help="The work, as a multiple of the default.")] = 1.0,
    dry_run: Annotated[bool, Option("--dry-run", help="Say how long the search would take, and stop.")] = False,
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
    from pcsbench.schedules import find_format

    _options.load_plugins(plugins)
    wants_list = out is not None
    experiment = description.read(description.experiment or folder_beside(extend))
    asked: dict[str, Any] = {"tolerance": tolerance, "partial": partial, "effort": effort}
    order = advice.read_order(experiment, grid, coverage, count=count, time=time, extend=extend, base=base, **asked)
    measured = order.measured
    out, format = target(out, format, force, usual=_usual_format(experiment, extend, measured, partial=partial))
    find_format(format, partial=partial)
    for note in order.notes:
        say(f"{extend}: {note}")
    say(experiment.describe(order.grid))
    asked |= {"seed": seed, "solver": solver, "params": _options.parse_settings(solver_settings, "--solver-set")}
    asked |= {"store": store, "workers": workers, "scheduler": scheduler, "cluster": cluster, "progress": not quiet}
    if dry_run:
        if order.count is not None:
            say("\n".join(advice.planned_amount(order.count, order.grid, experiment)))
        print(advice.design_cost(experiment, order.grid, count=order.count, **asked))
        return
    if order.count is None and not wants_list:
        curve = advice.points_needed(experiment, order.grid, **asked)
        print(_table(curve, order.grid, experiment))
        if curve.fewest is not None:
            name = "sampling.sch" if format == "varian" else "nuslist"
            print(f"For the schedule, add --count {curve.fewest} --out {name}.")
        return

    proposal = advice.design(experiment, order.grid, count=order.count, extend=measured, **asked)
    if proposal.curve is not None:
        say(_table(proposal.curve, order.grid, experiment))
    say(f"\n{textwrap.fill(proposal.text, 100, break_on_hyphens=False)}\n")
    schedule = proposal.schedule
    if shuffle and measured is None:
        schedule = schedule.shuffled(seed)
    elif shuffle and measured is not None:
        schedule = schedule.shuffled(seed, keep=len(measured.points))
    write(schedule, format, out, experiment=experiment)
    if measured is not None:
        say("\n".join(advice.still_to_measure(schedule, measured, experiment)))
        if measured.base == 1 and format == "rnmrtk":
            say("it counts from 1, as the measured list does; --format bruker counts from 0")


def _usual_format(
    experiment: "Experiment", extend: Path | None, measured: "Schedule | None", *, partial: bool
) -> str | None:
    """An extended list counts from the index that the measured one does, and is for the same console."""
    if partial:
        return "partial"
    if measured is not None and measured.base == 1:
        return "rnmrtk"
    return experiment.console or format_by_name(extend)


def _table(curve: "Curve", grid: tuple[int, ...], experiment: "Experiment") -> str:
    from pcsbench.advice import duration_text
    from pcsbench.report import to_text

    columns = ["points", "coverage", "expected error", "standard error", "Poisson-gap", "truncated"]
    if experiment.scans:
        columns.append("measuring time")
    rows = []
    for count, each in curve.verdicts.items():
        errors = (each.expected_error, each.standard_error, each.poisson_gap.error, each.truncated.error)
        rows.append([count, f"{count / math.prod(grid):.1%}", *(f"{error:.3f}" for error in errors)])
        if seconds := experiment.measuring_time(count * 2 ** len(grid)):
            rows[-1].append(duration_text(seconds))
    return f"\n{to_text(columns, rows)}\n{textwrap.fill(str(curve), 100)}"
