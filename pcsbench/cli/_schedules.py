"""The commands that write a schedule file: schedule and export."""

import math
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli import _options
from pcsbench.cli._options import Decay, Plugins, Seed, Settings, Store, Where, say

if TYPE_CHECKING:
    from pcsbench._arrays import Mask, Shape
    from pcsbench.sampling import Method

Format = Annotated[
    str | None,
    Option("--format", metavar="NAME", help="bruker (the default), varian, rnmrtk, partial or partial-long."),
]
Shuffle = Annotated[bool, Option("--shuffle", help="Mix the order by the seed, and keep the first point first.")]
OutFile = Annotated[Path | None, Option("--out", "-o", metavar="FILE", help="Write here instead of to stdout.")]
Force = Annotated[bool, Option("--force", help="Replace FILE if it exists.")]


def schedule(
    method: Annotated[str, Argument(metavar="METHOD", help="Such as poisson-gap, or poisson-gap+rpd.")],
    grid: Annotated[str, Option(metavar="SHAPE", help="The indirect dimensions in complex points, such as 48x128.")],
    coverage: Annotated[str | None, Option(metavar="SHARE", help="Of all real values: 10%, 0.1 or 1/10.")] = None,
    count: Annotated[
        int | None, Option("--count", "--points", help="The number of points, instead of a coverage.")
    ] = None,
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
) -> None:
    """Draw a schedule for the spectrometer."""
    from pcsbench._values import parse_coverage, parse_seed, parse_shape
    from pcsbench.formats import find_format
    from pcsbench.sampling import find_method, schedule_design

    _options.load_plugins(plugins)
    chosen = find_method(method, {"first_point": first_point} | _options.parse_settings(settings))
    shape, seed = parse_shape(grid), parse_seed(seed)
    if coverage is not None and count is not None:
        raise PcsbenchError("--coverage and --count say the same thing; give one")
    if (best_of is None) != (by is None) or (best_of is None and (store or decay)):
        raise PcsbenchError("--best-of N and --by METRIC go together, and --store and --decay need them")
    out, format = _target(out, format, force)
    share = parse_coverage(coverage) if coverage is not None else _share(chosen, shape, count)
    if not share and best_of:
        raise PcsbenchError("--best-of compares schedules of one size; give --coverage or --count")
    design = schedule_design(chosen, shape, share)
    mask = design.draw(seed, 0)
    find_format(format, partial=bool((mask.any(axis=-1) != mask.all(axis=-1)).any()))
    if share and chosen.units.traits.get("gap") and "scale" in chosen.params:
        say("note: points are added or dropped if this scale misses the count; leave the count out to avoid that")

    if best_of is not None and by is not None:
        from pcsbench.advice import STAND_IN_SIGNAL, run_ensemble
        from pcsbench.metrics import find_metric

        metric = find_metric(by, {"decay": _options.parse_value(decay)} if decay else {})
        if metric.entry.traits.get("signal") == "any":
            say(
                f"note: {by} is measured on {STAND_IN_SIGNAL['sparsity']} synthetic peaks; a spec can use your own data"
            )
        cube = run_ensemble(
            design, best_of, {metric.entry.name: metric.params}, seed=seed, workers=workers, store=store
        )
        mask = _best_mask(cube, metric.entry.name)
    _write(mask, format, seed if shuffle else None, out)


def _share(method: "Method", shape: "Shape", count: int | None) -> Fraction:
    """The coverage of `count` points. A coverage of 0 asks a gap method for whatever its scale gives."""
    from pcsbench._values import parse_whole

    if count is None:
        if method.units.traits.get("gap") and "scale" in method.params:
            return Fraction(0)
        raise PcsbenchError("say how much to sample: --coverage 10%, or --count 300")
    reads = 2 ** len(shape)
    most = math.prod(shape) * (reads if method.units.traits.get("partial") else 1)
    return Fraction(
        parse_whole("count", count, 1, most) * method.reads_taken(reads, Fraction(0)), math.prod(shape) * reads
    )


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
) -> None:
    """Redraw a stored realization, check it, and write its schedule."""
    import pcsbench
    from pcsbench.store import select

    if (by is None) == (realization is None):
        raise PcsbenchError("say which realization: give either --by METRIC or --realization N")
    out, format = _target(out, format, force)
    _options.load_plugins(plugins)
    cube = pcsbench.open_results(store)
    cube = select(cube, _options.parse_where(where, cube))
    mask = _best_mask(cube, by) if by is not None else _stored_mask(cube, realization or 0, {})
    _write(mask, format, cube.attrs["seed"] if shuffle else None, out)


def _best_mask(cube: Any, metric: str) -> "Mask":
    import pcsbench
    from pcsbench.advice import standing
    from pcsbench.report import show
    from pcsbench.store import cell_axes, find_metrics

    (metric,) = find_metrics(cube, metric)
    for axis in ("grid_size", "coverage", "sparsity"):  # The largest grid or coverage would always win.
        if cube.sizes.get(axis, 1) > 1:
            raise PcsbenchError(f"choose one {axis} from {', '.join(map(str, cube[axis].values))} with --where")
    if pending := pcsbench.status(cube)["pending"].sum():
        say(f"note: {pending:,} of these realizations are not finished")
    row = pcsbench.best(cube, metric).iloc[0]
    cell = {axis: row[axis] for axis in cell_axes(cube)}
    mask, place = _stored_mask(cube, row["realization"], cell), standing(cube, metric, row[metric])
    among = "".join(f", {axis} {value}" for axis, value in cell.items() if cube.sizes[axis] > 1)
    say(
        f"best of {place['count']:,} by {metric}: {show(row[metric])} (realization {row['realization']}{among}); "
        f"the median is {show(place['median'])} and the worst {show(place['worst'])}"
        + "; the method is deterministic, so there is only one"
        * bool(cube["deterministic"].all())
    )
    return mask


def _stored_mask(cube: Any, realization: int, cell: dict[str, Any]) -> "Mask":
    from pcsbench.sweep import redraw_design

    design, mask = redraw_design(cube, realization, cell)
    if not design.is_indirect:
        raise PcsbenchError(
            f"no spectrometer samples by scheme {design.scheme} with approach {design.approach}, so it has no "
            "schedule file; add --where scheme=S4 --where approach=A2, or use pcsbench.redraw for the mask"
        )
    return mask


def _target(out: Path | None, format: str | None, force: bool) -> tuple[Path | None, str]:
    """The file, or None for stdout, and the format. That follows the file's name as reading does."""
    out = None if out == Path("-") else out
    if out is not None and out.is_file() and not force:
        raise PcsbenchError(
            f"{out}: it exists, and may be all that says how data was sampled; use --force to replace it"
        )
    if out is not None and (out.is_dir() or not out.parent.is_dir()):
        raise PcsbenchError(f"{out}: name a file in a folder that exists")
    return out, format or {".sch": "varian", ".rnmrtk": "rnmrtk"}.get(out.suffix.lower() if out else "", "bruker")


def _write(mask: "Mask", format: str, shuffle: int | None, out: Path | None) -> None:
    from pcsbench.formats import Schedule

    text = Schedule.from_mask(mask, shuffle=shuffle).to_text(format)
    if not mask[(0,) * (mask.ndim - 1)].any():
        say(
            "note: the first increment is not sampled (a spec forces it with first_point: true), so the file may "
            f"not show its base; read it with --base {int(format.strip().lower() == 'rnmrtk')}"
        )
    if out is None:
        print(text, end="")
    else:
        out.write_text(text, encoding="ascii", newline="\n")
