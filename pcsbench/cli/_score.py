"""The command that scores schedule files."""

import sys
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli import _experiment, _options
from pcsbench.cli._options import AsJson, Metrics, Plugins, Seed, Settings, say

_STDIN = {Path("-"): Path("/dev/stdin")}
_PICTURES = (".png", ".pdf", ".svg")
_COUNTS = ("grid", "points", "reads", "coverage")
_NO_VERDICT = (
    "These scores say little about the spectrum. For a verdict, describe the experiment: --sw 2000Hz --t2 40ms "
    "--peaks 150, or --decay 1.6 --peaks 150, or --like DATA."
)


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
    rank: Annotated[
        list[str] | None, Option(metavar="METHOD", help="Rank each within an ensemble of this method. Repeatable.")
    ] = None,
    ensemble: Annotated[int, Option(metavar="N", help="The size of that ensemble.")] = 200,
    settings: Settings = None,
    seed: Seed = 0,
    plugins: Plugins = None,
) -> None:
    """Score schedule files, and with the experiment described, say whether to keep them."""
    import pcsbench
    from pcsbench import advice
    from pcsbench.report import to_json

    if plot is not None and (plot.suffix.lower() not in _PICTURES or not plot.parent.is_dir()):
        raise PcsbenchError(f"--plot {plot}: name a {', '.join(_PICTURES)} file in a folder that exists")
    if settings and not rank:
        raise PcsbenchError("--set gives parameters to the method of --rank; give both")
    _options.load_plugins(plugins)
    schedules = {str(file): pcsbench.read_schedule(_STDIN.get(file, file), grid, base=base) for file in files}
    given: dict[str, Any] = {
        "sw": sw,
        "t2": t2,
        "linewidth": linewidth,
        "constant_time": constant_time,
        "j": j,
        "peaks": peaks,
    }
    given |= {"snr": snr, "dynamic_range": dynamic_range, "like": like, "region": region, "keep_solvent": keep_solvent}
    experiment = None
    if any(value is not None for value in given.values()):  # Alone, --decay is a parameter of sensitivity.
        experiment = _experiment.described(decay=decay, **given)
        for shape in dict.fromkeys(schedule.grid for schedule in schedules.values()):
            say(experiment.describe(shape))
    elif caution := advice.decay_caution(decay):
        say(f"warning: {caution}")

    results, names, methods = [], _options.split(metrics), _options.split(rank)
    if "expected_error" in names and experiment is None:
        raise PcsbenchError("expected_error needs the experiment; describe it, as in --decay 1.6 --peaks 150")
    names = [name for name in names if name != "expected_error"]
    for name, schedule in schedules.items():
        params = {"decay": _options.parse_value(decay)} if decay else {}
        params = params if experiment is None else advice.metric_params(experiment, schedule.grid, names)
        result = {"file": name, **advice.score_schedule(schedule, names, **params)}
        for note in result["notes"]:
            say(f"{name}: {note}")
        if methods:
            options = {"settings": _options.parse_settings(settings), "metric_params": params}
            ranks = advice.ranks(schedule, _scores(result), methods, **options, count=ensemble, seed=seed)
            result |= {"rank": ranks[methods[-1]], **({"ranks": ranks} if len(ranks) > 1 else {})}
        results.append(result)
    if experiment is not None:
        verdicts = advice.verdicts(list(schedules.values()), experiment, seed=seed, progress=sys.stderr.isatty())
        for result, verdict in zip(results, map(asdict, verdicts), strict=True):
            error, standard_error = verdict.pop("expected_error"), verdict.pop("standard_error")
            result |= {"expected_error": error, "expected_error_se": standard_error, "verdict": verdict}

    if plot is not None:
        from pcsbench.report import save_figure, schedules_figure

        masks = {name[:12] + "…" + name[-36:] if len(name) > 49 else name: s.mask for name, s in schedules.items()}
        save_figure(schedules_figure("", "", masks), plot)
    if as_json:
        print(to_json(results if len(files) > 1 else results[0]), end="")
    else:
        _print_scores(results)
        for result in results if methods else ():
            _print_ranks(result, result.get("ranks") or {methods[-1]: result["rank"]})
        lines = [f"{each['file']}: {each['verdict']['text']}" for each in results if "verdict" in each]
        for line in lines or [_NO_VERDICT]:
            print(f"\n{textwrap.fill(line, 100, break_on_hyphens=False)}")


def _scores(result: dict[str, Any]) -> dict[str, float]:
    """The metrics, which lie between the counts and the notes."""
    keys = list(result)
    return {key: result[key] for key in keys[1 + len(_COUNTS) : keys.index("notes")]}


def _print_scores(results: list[dict[str, Any]]) -> None:
    from pcsbench._registry import METRICS
    from pcsbench._values import grid_label
    from pcsbench.report import to_text

    rows = [[key, *(grid_label(tuple(r[key])) if key == "grid" else r[key] for r in results), ""] for key in _COUNTS]
    for key in _scores(results[0]):
        rows.append([key, *(r[key] for r in results), f"{METRICS.get(key).traits.best}er"])
    if "verdict" in results[0]:
        rows.append(["expected_error", *(r["expected_error"] for r in results), "lower"])
        rows.append(["  its standard error", *(float(f"{r['expected_error_se']:.2g}") for r in results), ""])
        for key, title in (("poisson_gap", "  of Poisson-gap"), ("truncated", "  of truncation")):
            rows.append([title, *(r["verdict"][key]["error"] for r in results), ""])
    print(to_text(["", *(result["file"] for result in results), "better"], rows), end="")


def _print_ranks(result: dict[str, Any], ranks: dict[str, dict[str, dict[str, float]]]) -> None:
    from pcsbench.report import to_text

    for method, places in ranks.items():
        rows = []
        for name, place in places.items():
            shares = (f"{place[key]:.0%}" for key in ("better_than", "tied_with"))
            rows.append([name, result[name], *shares, place["best"], place["median"], place["worst"]])
        count = next(iter(places.values()))["count"]
        print(f"\n{result['file']} among {count:,} {method} schedule(s) with as many reads\n")
        print(to_text(["", "value", "better than", "tied with", "best", "median", "worst"], rows), end="")
