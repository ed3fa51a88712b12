"""The command that scores schedule files."""

import sys
import textwrap
from collections.abc import Callable
from dataclasses import asdict
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli import _options
from pcsbench.cli._experiment import Description, Solver, SolverSettings, folder_beside, with_description
from pcsbench.cli._options import AsJson, Metrics, Plugins, Seed, Settings, say

if TYPE_CHECKING:
    from pcsbench.advice import Experiment
    from pcsbench.schedules import Schedule

Result = dict[str, Any]  # of one file, as it is printed as JSON

_STDIN = {Path("-"): Path("/dev/stdin")}
_PICTURES = (".png", ".pdf", ".svg")
_COUNTS = ("grid", "points", "reads", "coverage")
_NO_VERDICT = (
    "These scores say little about the spectrum. For a verdict, describe the experiment: --sw 2000Hz --t2 40ms "
    "--peaks 150, or --decay 1.6 --peaks 150, or --like DATA, or --experiment FOLDER."
)


@with_description
def score(
    *,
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
    description: Description,
    solver: Solver = "ist",
    solver_settings: SolverSettings = None,
    rank: Annotated[
        list[str] | None, Option(metavar="METHOD", help="Rank each within an ensemble of this method. Repeatable.")
    ] = None,
    ensemble: Annotated[int, Option(metavar="N", help="The size of that ensemble.")] = 200,
    settings: Settings = None,
    seed: Seed = 0,
    plugins: Plugins = None,
) -> None:
    """Score schedule files, and with the experiment described, say whether to keep them."""
    from pcsbench import advice
    from pcsbench.report import to_json

    if plot is not None and (plot.suffix.lower() not in _PICTURES or not plot.parent.is_dir()):
        raise PcsbenchError(f"--plot {plot}: name a {', '.join(_PICTURES)} file in a folder that exists")
    if settings and not rank:
        raise PcsbenchError("--set gives parameters to the method of --rank; give both")
    _options.load_plugins(plugins)
    if grid is None and description.experiment is not None:
        grid = advice.from_parameter_files(description.experiment).get("grid")
    schedules = _read_each(files, grid, base)
    names = _options.split(metrics)
    experiments = _experiments(schedules, description, wants_verdicts=not names or "expected_error" in names)
    if not experiments and ("expected_error" in names or solver != "ist" or solver_settings):
        wish = "expected_error" if "expected_error" in names else "a solver"
        raise PcsbenchError(f"{wish} needs the experiment; describe it, as in --decay 1.6 --peaks 150")
    names = [name for name in names if name != "expected_error"]

    methods = _options.split(rank)
    results = {}
    for file, schedule in schedules.items():
        params = {}
        if file in experiments:
            params = advice.metric_params(experiments[file], schedule.grid, names)
        elif description.decay:
            params = {"decay": _options.parse_value(description.decay)}
        result = results[file] = {"file": str(file), **advice.score_schedule(schedule, names, **params)}
        for note in result["notes"]:
            say(f"{file}: {note}")
        if methods:
            options = {"settings": _options.parse_settings(settings), "metric_params": params}
            ranks = advice.ranks(schedule, _scores(result), methods, **options, count=ensemble, seed=seed)
            result["rank"] = ranks[methods[-1]]
            if len(ranks) > 1:
                result["ranks"] = ranks
    judging = {"seed": seed, "solver": solver, "params": _options.parse_settings(solver_settings, "--solver-set")}
    for experiment in {id(each): each for each in experiments.values()}.values():
        alike = [file for file, each in experiments.items() if each is experiment]
        _add_verdicts([results[file] for file in alike], [schedules[file] for file in alike], experiment, judging)

    if plot is not None:
        _draw(schedules, plot)
    listed = list(results.values())
    if as_json:
        print(to_json(listed if len(files) > 1 else listed[0]), end="")
    else:
        _print_scores(listed)
        for result in listed if methods else ():
            _print_ranks(result, result.get("ranks") or {methods[-1]: result["rank"]})
        lines = [f"{each['file']}: {each['verdict']['text']}" for each in listed if "verdict" in each]
        for line in lines or [_NO_VERDICT]:
            print(f"\n{textwrap.fill(line, 100, break_on_hyphens=False)}")
    if skipped := len(set(files)) - len(schedules):
        say(f"{skipped} of {len(set(files))} files could not be read; see above")
        raise Exit(2)


def _read_each(files: list[Path], grid: Any, base: int | None) -> "dict[Path, Schedule]":
    """Among several files, one that is no schedule is reported, and the others go on."""
    from pcsbench._values import parse_shape
    from pcsbench.schedules import read_schedule

    shape = None if grid is None else parse_shape(grid)
    schedules = {}
    errors = []
    for file in files:
        try:
            schedules[file] = read_schedule(_STDIN.get(file, file), shape, base=base)
        except PcsbenchError as error:
            errors.append(str(error))
    if not schedules:
        raise PcsbenchError("\n".join(errors))
    for message in errors:
        say(message)
    return schedules


def _experiments(
    schedules: "dict[Path, Schedule]", description: Description, *, wants_verdicts: bool
) -> "dict[Path, Experiment]":
    """For each file that gets a verdict. Naming an experiment's folder describes it too, as far as its files go."""
    from pcsbench.advice import can_be_judged, decay_caution

    is_described = bool(description.given.keys() - {"decay"})  # Alone, --decay is a parameter of sensitivity.
    by_folder: dict[Path | None, Experiment] = {}
    experiments = {}
    shown = set()
    for file, schedule in schedules.items():
        folder = None if description.experiment else folder_beside(file)
        is_named = folder == file and wants_verdicts and can_be_judged(schedule.grid)
        if not (is_described or is_named):
            continue
        if folder is not None and not _fits(folder, schedule):
            folder = None
            if not is_described:
                continue
        if folder not in by_folder:
            by_folder[folder] = description.read(folder)
        experiments[file] = by_folder[folder]
        if (folder, schedule.grid) not in shown:
            shown.add((folder, schedule.grid))
            say(experiments[file].describe(schedule.grid))
    if not experiments and (caution := decay_caution(description.decay)):
        say(f"warning: {caution}")
    return experiments


def _fits(folder: Path, schedule: "Schedule") -> bool:
    """Whether the parameter files beside a list can be read, and have its number of dimensions."""
    from pcsbench.acquisition import read_acquisition

    try:
        return len(read_acquisition(folder).indirect) == len(schedule.grid)
    except PcsbenchError as error:
        say(f"note: the parameter files are left aside: {error}")
        return False


def _add_verdicts(
    results: list[Result], schedules: "list[Schedule]", experiment: "Experiment", judging: dict[str, Any]
) -> None:
    from pcsbench.advice import are_quick, verdicts

    progress = sys.stderr.isatty() or not are_quick([schedule.mask for schedule in schedules])
    found = verdicts(schedules, experiment, progress=progress, **judging)
    for result, schedule, verdict in zip(results, schedules, found, strict=True):
        fields = asdict(verdict) | {"likely_range": verdict.likely_range}
        result["expected_error"] = fields.pop("expected_error")
        result["expected_error_se"] = fields.pop("standard_error")
        result["verdict"] = fields
        if seconds := experiment.measuring_time(result["reads"]):
            result["seconds"] = seconds
            result["full_grid_seconds"] = experiment.measuring_time(schedule.mask.size)


def _draw(schedules: "dict[Path, Schedule]", path: Path) -> None:
    from pcsbench.report import save_figure, schedules_figure

    masks = {}
    for file, schedule in schedules.items():
        name = str(file)
        if len(name) > 49:
            name = f"{name[:12]}…{name[-36:]}"
        masks[name] = schedule.mask
    save_figure(schedules_figure("", "", masks), path)


def _scores(result: dict[str, Any]) -> dict[str, float]:
    """The metrics, which lie between the counts and the notes."""
    keys = list(result)
    return {key: result[key] for key in keys[1 + len(_COUNTS) : keys.index("notes")]}


def _print_scores(results: list[Result]) -> None:
    from pcsbench._registry import METRICS
    from pcsbench._values import grid_label
    from pcsbench.advice import duration_text
    from pcsbench.report import to_text

    rows = []

    def add(title: str, needs: str, value: Callable[[Result], Any], better: str = "") -> None:
        """A row, if any file has the key that it `needs`."""
        if any(needs in result for result in results):
            rows.append([title, *(value(result) if needs in result else "" for result in results), better])

    add("grid", "grid", lambda result: grid_label(tuple(result["grid"])))
    for key in _COUNTS[1:]:
        add(key, key, itemgetter(key))
    add("measuring time", "seconds", lambda result: duration_text(result["seconds"]))
    add("  of the full grid", "seconds", lambda result: duration_text(result["full_grid_seconds"]))
    for key in _scores(results[0]):
        add(key, key, itemgetter(key), f"{METRICS.get(key).traits.best}er")
    add("expected_error", "verdict", itemgetter("expected_error"), "lower")
    add("  its standard error", "verdict", lambda result: float(f"{round(result['expected_error_se'], 9):.2g}"))
    add("  of Poisson-gap", "verdict", lambda result: result["verdict"]["poisson_gap"]["error"])
    add("  of truncation", "verdict", lambda result: result["verdict"]["truncated"]["error"])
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
