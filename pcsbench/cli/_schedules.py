"""The commands that write a schedule file: schedule and export."""

import sys
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli import _options
from pcsbench.cli._experiment import Sw
from pcsbench.cli._options import Decay, Plugins, Seed, Settings, Store, Where, say

if TYPE_CHECKING:
    from pcsbench._arrays import Shape
    from pcsbench.advice import Experiment
    from pcsbench.sampling import Method
    from pcsbench.schedules import Schedule

Grid = Annotated[str, Option(metavar="SHAPE", help="The indirect dimensions in complex points, such as 48x128.")]
Coverage = Annotated[str | None, Option(metavar="SHARE", help="Of all real values: 10%, 0.1 or 1/10.")]
Count = Annotated[int | None, Option("--count", "--points", help="The number of points, instead of a coverage.")]
Format = Annotated[
    str | None,
    Option("--format", metavar="NAME", help="bruker (the default), varian, rnmrtk, partial or partial-long."),
]
Shuffle = Annotated[bool, Option("--shuffle", help="Mix the order by the seed, and keep the first point first.")]
OutFile = Annotated[Path | None, Option("--out", "-o", metavar="FILE", help="Write here instead of to stdout.")]
Force = Annotated[bool, Option("--force", help="Replace FILE if it exists.")]


def schedule(
    method: Annotated[str, Argument(metavar="METHOD", help="Such as poisson-gap, or poisson-gap+rpd.")],
    grid: Grid,
    coverage: Coverage = None,
    count: Count = None,
    seed: Seed = 0,
    settings: Settings = None,
    first_point: Annotated[bool, Option(help="Force the first increment.")] = True,
    format: Format = None,
    shuffle: Shuffle = False,
    best_of: Annotated[int | None, Option(metavar="N", help="Draw N schedules, and keep the best.")] = None,
    by: Annotated[str | None, Option(metavar="METRIC", help="The metric that --best-of ranks by.")] = None,
    decay: Decay = None,
    store: Annotated[Path | None, Option("--store", metavar="STORE", help="Keep the ensemble as a cube.")] = None,
    workers: Annotated[int | None, Option(help="Worker processes for --best-of; automatic by default.")] = None,
    out: OutFile = None,
    force: Force = False,
    plugins: Plugins = None,
    sw: Sw = None,
) -> None:
    """Draw a schedule for the spectrometer."""
    from pcsbench import advice
    from pcsbench._values import parse_coverage, parse_seed, parse_shape
    from pcsbench.metrics import find_metric
    from pcsbench.sampling import find_method, schedule_sampler
    from pcsbench.schedules import Schedule, find_format

    _options.load_plugins(plugins)
    chosen = find_method(method, {"first_point": first_point} | _options.parse_settings(settings))
    shape = parse_shape(grid)
    seed = parse_seed(seed)
    if coverage is not None and count is not None:
        raise PcsbenchError("--coverage and --count say the same thing; give one")
    if (best_of is None) != (by is None) or (best_of is None and (store or decay)):
        raise PcsbenchError("--best-of N and --by METRIC go together, and --store and --decay need them")
    advice.sweep_widths(sw, len(shape))
    if caution := advice.decay_caution(decay):
        say(f"warning: {caution}")
    out, format = target(out, format, force)
    share = parse_coverage(coverage) if coverage is not None else _share(chosen, shape, count)
    if not share and best_of:
        raise PcsbenchError("--best-of compares schedules of one size; give --coverage or --count")
    sampler = schedule_sampler(chosen, shape, share)
    mask = sampler.draw(seed, 0)
    find_format(format, partial=bool((mask.any(axis=-1) != mask.all(axis=-1)).any()))
    if sampler.caution:
        say(f"warning: {sampler.caution}")
    if share and chosen.units.traits.gap and "scale" in chosen.params:
        say("note: points are added or dropped if this scale misses the count; leave the count out to avoid that")

    if best_of is not None and by is not None:
        metric = find_metric(by, {"decay": _options.parse_value(decay)} if decay else {})
        mask, notes = advice.best_of(sampler, best_of, metric, seed=seed, workers=workers, store=store)
        say("\n".join(notes))
    # A script that takes the list from a pipe gets nothing else.
    listed = Schedule.from_mask(mask, shuffle=seed if shuffle else None)
    write(listed, format, out, sw=sw, notes=bool(out or sw) or sys.stderr.isatty())


def _share(method: "Method", shape: "Shape", count: int | None) -> Fraction:
    """The coverage of `count` points. A coverage of 0 asks a gap method for whatever its scale gives."""
    from pcsbench.sampling import coverage_of_count

    if count is None:
        if method.units.traits.gap and "scale" in method.params:
            return Fraction(0)
        raise PcsbenchError("say how much to sample: --coverage 10%, or --count 300")
    return coverage_of_count(method, shape, count)


def export(
    store: Store,
    by: Annotated[str | None, Option(metavar="METRIC", help="Take the best realization by this metric.")] = None,
    realization: Annotated[int | None, Option(metavar="N", help="Take this realization instead.")] = None,
    where: Where = None,
    format: Format = None,
    shuffle: Shuffle = False,
    out: OutFile = None,
    force: Force = False,
    plugins: Plugins = None,
    sw: Sw = None,
) -> None:
    """Redraw a stored realization, check it, and write its schedule."""
    from pcsbench import advice
    from pcsbench.schedules import Schedule
    from pcsbench.store import open_unread, select

    if (by is None) == (realization is None):
        raise PcsbenchError("say which realization: give either --by METRIC or --realization N")
    out, format = target(out, format, force)
    _options.load_plugins(plugins)
    cube = open_unread(store)
    cube = select(cube, where or ())
    if by is None:
        mask = advice.stored_mask(cube, realization or 0, {})
    else:
        mask, notes = advice.best_stored(cube, by)
        say("\n".join(notes))
    write(Schedule.from_mask(mask, shuffle=cube.attrs["seed"] if shuffle else None), format, out, sw=sw)


def target(out: Path | None, format: str | None, force: bool, usual: str | None = None) -> tuple[Path | None, str]:
    """The file, or None for stdout, and the format: as given, by the file's name, or else the `usual` one."""
    out = None if out == Path("-") else out
    if out is not None and out.is_file() and not force:
        raise PcsbenchError(
            f"{out}: it exists, and may be all that says how data was sampled; use --force to replace it"
        )
    if out is not None and (out.is_dir() or not out.parent.is_dir()):
        raise PcsbenchError(f"{out}: name a file in a folder that exists")
    if usual != "partial":
        usual = format_by_name(out) or usual
    return out, format or usual or "bruker"


def format_by_name(path: Path | None) -> str | None:
    if path is None:
        return None
    return {".sch": "varian", ".rnmrtk": "rnmrtk"}.get(path.suffix.lower())


def write(
    schedule: "Schedule",
    format: str,
    out: Path | None,
    *,
    sw: str | None = None,
    experiment: "Experiment | None" = None,
    notes: bool = True,
) -> None:
    """Write the schedule, and with `notes` say what the spectrometer needs to know of it."""
    from pcsbench.advice import NO_ORIGIN, spectrometer_notes

    text = schedule.to_text(format)
    lines = spectrometer_notes(schedule, sw=sw, format=format, experiment=experiment)
    if out is None:
        getattr(sys.stdout, "reconfigure", lambda **_: None)(newline="\n")
        print(text, end="", flush=True)
    else:
        schedule.write(out, format)
    for line in lines if notes else ():
        say(line)
    if schedule.points.any(axis=1).all():
        say(
            f"warning: {NO_ORIGIN}. A spec forces it with first_point: true. To score this file, give --base "
            f"{int(format.strip().lower() == 'rnmrtk')}"
        )
