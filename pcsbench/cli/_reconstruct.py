"""The command that turns measured data into a spectrum: reconstruct."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pcsbench._errors import NotApplicableError, PcsbenchError
from pcsbench.cli import _options
from pcsbench.cli._options import AsJson, Plugins, Quiet, say

if TYPE_CHECKING:
    from pcsbench.schedules import Schedule


def reconstruct(
    data: Annotated[Path, Argument(metavar="DATA", help="A Bruker or Varian folder, or an NMRPipe file or series.")],
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="The spectrum, as NMRPipe's .ft2 or .ft3, or Sparky's .ucsf."),
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw contours, as .png, .pdf or .svg.")] = None,
    peaks: Annotated[
        Path | None, Option(metavar="FILE", help="List the peaks in ppm, as .csv or Sparky's .list.")
    ] = None,
    deviation: Annotated[
        Path | None, Option(metavar="FILE", help="Write each point's standard deviation; needs --solver bayes.")
    ] = None,
    schedule: Annotated[
        Path | None, Option(metavar="FILE", help="Cut uniform data down to this schedule, and compare.")
    ] = None,
    solver: Annotated[
        str | None, Option(metavar="NAME", help="bayes, or any other registered solver.", show_default="ist")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="A parameter of the solver, such as iterations=200."),
    ] = None,
    region: Annotated[
        str | None, Option(metavar="RANGE", help="Keep this part of the direct dimension, such as 6ppm..10ppm.")
    ] = None,
    keep_solvent: Annotated[bool, Option("--keep-solvent", help="Keep a solvent line, such as water.")] = False,
    phases: Annotated[
        str | None, Option(metavar="P0,P1/…", help="Degrees or auto, the direct dimension first: 56,0/auto.")
    ] = None,
    quadrature: Annotated[
        str | None,
        Option(metavar="MODES", help="For each indirect dimension: auto, states, states-tppi or echo-antiecho."),
    ] = None,
    nuclei: Annotated[
        str | None, Option(metavar="NAMES", help="For each indirect dimension: auto, or a nucleus such as 15N.")
    ] = None,
    nuslist: Annotated[
        str | None, Option(metavar="FILE", help="The list that nonuniform data was acquired with, or none.")
    ] = None,
    grid: Annotated[str | None, Option(metavar="SHAPE", help="The grid of --nuslist or --schedule.")] = None,
    base: Annotated[int | None, Option(help="0 or 1: the first index in --nuslist or --schedule.")] = None,
    time_domain: Annotated[
        bool, Option("--time-domain", help="Write the filled time domain instead, as .ft1.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
    workers: Annotated[int | None, Option(help="Threads; one a core by default.")] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    plugins: Plugins = None,
) -> None:
    """Turn measured data, uniform or not, into a spectrum."""
    import json
    import math

    from pcsbench import processing

    files = [path for path in (out, plot, peaks, deviation) if path]
    if not (files or schedule):
        raise PcsbenchError("nothing would come of it; give --out FILE, --plot FILE, --peaks FILE or --schedule FILE")
    _options.load_plugins(plugins)
    result = processing.reconstruct(
        data,
        out,
        schedule=schedule,
        solver=solver or "ist",
        params=_options.parse_settings(settings),
        phases=phases,
        time_domain=time_domain,
        plot=plot,
        peaks=peaks,
        deviation=deviation,
        force=force,
        workers=workers,
        progress=not quiet,
        region=region,
        keep_solvent=keep_solvent,
        quadrature=quadrature,
        nuclei=nuclei,
        nuslist=nuslist,
        grid=grid,
        base=base,
    )
    for note in result.notes:
        say(f"note: {note}")
    if as_json:
        scores = {name: value for name, value in result.scores.items() if not math.isnan(value)}
        print(json.dumps({**scores, "phases": result.phases, "notes": result.notes}, indent=2))
        return
    print(processing.summarize(result))
    for path in files:
        say(f"wrote {path}")
    if solver is None and not quiet and _bayes_could_fill(result.schedule):
        say("hint: --solver bayes is slower than the default, but mostly has less error, and says how large that is")


def _bayes_could_fill(schedule: "Schedule | None") -> bool:
    from pcsbench.scoring import find_settings

    if schedule is None or schedule.mask.all():
        return False
    try:
        find_settings("bayes", {}).solver.check(schedule.grid, int(schedule.mask.sum()))
    except NotApplicableError:
        return False
    return True
