"""The command that scores schedule files."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli import _options
from pcsbench.cli._options import AsJson, Decay, Metrics, Plugins, Seed, Settings, say

if TYPE_CHECKING:
    from pcsbench.formats import Schedule

_USUAL = (
    "coherence",
    "origin_coherence",
    "psr",
    "psr_outside_lobe",
    "largest_gap",
    "sensitivity",
    "guaranteed_sparsity",
)
_STDIN = {Path("-"): Path("/dev/stdin")}
_PICTURES = (".png", ".pdf", ".svg")


def score(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Schedule files, or experiment folders.")],
    grid: Annotated[
        str | None, Option(metavar="SHAPE", help="The indirect dimensions in complex points, such as 48x128.")
    ] = None,
    base: Annotated[int | None, Option(help="0 or 1: the first index, if it is not to be detected.")] = None,
    as_json: AsJson = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw each schedule and its PSF: .png, .pdf or .svg.")
    ] = None,
    metrics: Metrics = None,
    decay: Decay = None,
    rank: Annotated[str | None, Option(metavar="METHOD", help="Rank each within an ensemble of this method.")] = None,
    ensemble: Annotated[int, Option(metavar="N", help="The size of that ensemble.")] = 200,
    settings: Settings = None,
    seed: Seed = 0,
    plugins: Plugins = None,
) -> None:
    """Score schedule files."""
    import pcsbench
    from pcsbench.report import to_json

    if plot is not None and (plot.suffix.lower() not in _PICTURES or not plot.parent.is_dir()):
        raise PcsbenchError(f"--plot {plot}: name a {', '.join(_PICTURES)} file in a folder that exists")
    if settings and not rank:
        raise PcsbenchError("--set gives parameters to the method of --rank; give both")
    _options.load_plugins(plugins)
    params = {"decay": _options.parse_value(decay)} if decay else {}
    schedules = {str(file): pcsbench.read_schedule(_STDIN.get(file, file), grid, base=base) for file in files}
    results = []
    for name, schedule in schedules.items():
        for note in schedule.notes:
            say(f"{name}: {note}")
        scores = pcsbench.score(schedule.mask, *(_options.split(metrics) or _USUAL), **params)
        result = {"file": name, "grid": list(schedule.grid), "points": len(schedule.points)}
        result |= {"reads": int(schedule.components.sum()), "coverage": float(schedule.mask.mean()), **scores}
        if rank:
            result["rank"] = _rank(schedule, scores, params, rank, settings, ensemble, seed)
        results.append(result | {"notes": list(schedule.notes)})

    if plot is not None:
        from pcsbench.report import save_figure, schedules_figure

        masks = {name[:12] + "…" + name[-36:] if len(name) > 49 else name: s.mask for name, s in schedules.items()}
        save_figure(schedules_figure("", "", masks), plot)
    if as_json:
        print(to_json(results if len(files) > 1 else results[0]), end="")
    else:
        _print(results, rank)


def _rank(
    schedule: "Schedule",
    scores: dict[str, float],
    params: dict[str, Any],
    method: str,
    settings: list[str] | None,
    count: int,
    seed: int,
) -> dict[str, dict[str, float]]:
    from pcsbench._registry import METRICS
    from pcsbench.advice import run_ensemble, standing
    from pcsbench.sampling import find_method, schedule_design

    has_origin = not schedule.points.any(axis=1).all()
    chosen = find_method(method, {"first_point": has_origin} | _options.parse_settings(settings))
    design = schedule_design(chosen, schedule.grid, Fraction(int(schedule.mask.sum()), schedule.mask.size))
    metrics = {name: METRICS.get(name).own(params) for name in scores}
    cube = run_ensemble(design, count, metrics, seed=seed)
    return {name: standing(cube, name, value) for name, value in scores.items()}


def _print(results: list[dict[str, Any]], method: str | None) -> None:
    from pcsbench._values import grid_label
    from pcsbench.report import to_text

    keys = [key for key in results[0] if key not in ("file", "rank", "notes")]
    rows = [[key, *(grid_label(tuple(r[key])) if key == "grid" else r[key] for r in results)] for key in keys]
    print(to_text(["", *(result["file"] for result in results)], rows), end="")
    for result in results if method else ():
        rows = [
            [
                name,
                result[name],
                *(f"{place[key]:.0%}" for key in ("better_than", "tied_with")),
                place["best"],
                place["median"],
                place["worst"],
            ]
            for name, place in result["rank"].items()
        ]
        count = next(iter(result["rank"].values()))["count"]
        print(f"\n{result['file']} among {count:,} {method} schedule(s) with as many reads\n")
        print(to_text(["", "value", "better than", "tied with", "best", "median", "worst"], rows), end="")
