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
_TIMING = {"scans", "recycle", "acquisition_time"}
_SIGNAL = {"like", "t2", "linewidth", "decay", "peaks"}
_ASSUMED = "note: the verdict rests on an assumed T2 and number of peaks, and may turn on them; give --t2 and --peaks"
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
        raise PcsbenchError("--set gives parameters to the method of --rank; give both, or --solver-set for a solver")
    _options.load_plugins(plugins)
    if grid is None and description.experiment is not None:
        grid = advice.from_parameter_files(description.experiment).get("grid")
    schedules = _read_each(files, grid, base)
    names = _options.split(metrics)
    wants_verdicts = not names or "expected_error" in names
    experiments = _experiments(schedules, description, wants_verdicts=wants_verdicts)
    judged = {
        file: experiment
        for file, experiment in experiments.items()
        if _gets_verdict(file, schedules[file], description, is_required="expected_error" in names)
    }
    if not judged and ("expected_error" in names or solver != "ist" or solver_settings):
        wish = "expected_error" if "expected_error" in names else "a solver"
        raise PcsbenchError(f"{wish} needs the experiment; describe it, as in --decay 1.6 --peaks 150")
    _say_how_described(judged, schedules, description)
    names = [name for name in names if name != "expected_error"]

    methods = _options.split(rank)
    results = {}
    for file, schedule in schedules.items():
        params = {}
        if file in experiments:
            params = advice.metric_params(experiments[file], schedule.grid, names)
        elif description.decay:
            params = {"decay": _options.parse_value(description.decay)}
        result = {"file": str(file), **advice.score_schedule(schedule, names, **params)}
        results[file] = result
        for note in result["notes"]:
            say(f"{file}: {note}")
        if file in experiments and (seconds := experiments[file].measuring_time(result["reads"])):
            result["seconds"] = seconds
            result["full_grid_seconds"] = experiments[file].measuring_time(schedule.mask.size)
        if methods:
            options = {"settings": _options.parse_settings(settings), "metric_params": params}
            ranks = advice.ranks(schedule, _scores(result), methods, **options, count=ensemble, seed=seed)
            result["rank"] = ranks[methods[-1]]
            if len(ranks) > 1:
                result["ranks"] = ranks
    judging = {"seed": seed, "solver": solver, "params": _options.parse_settings(solver_settings, "--solver-set")}
    for experiment in {id(each): each for each in judged.values()}.values():
        alike = [file for file, each in judged.items() if each is experiment]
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
        if not lines and all(advice.can_be_judged(schedule.grid) for schedule in schedules.values()):
            lines = [_NO_VERDICT]
        for line in lines:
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
    """For each file whose experiment is described. Naming its folder describes it too, as far as its files go."""
    is_described = bool(description.given.keys() - {"decay"})  # Alone, --decay is a parameter of sensitivity.
    by_folder: dict[Path | None, Experiment] = {}
    experiments = {}
    for file, schedule in schedules.items():
        if not (is_described or (file.is_dir() and wants_verdicts)):
            continue
        folder = description.experiment or _folder_that_fits(file, schedule)
        if folder is None and not is_described:
            continue
        if folder not in by_folder:
            by_folder[folder] = description.read(folder)
        experiments[file] = by_folder[folder]
    if not experiments:
        _warn_of_decay(description.decay)
    return experiments


def _warn_of_decay(decay: str | None) -> None:
    from pcsbench.advice import decay_caution

    if caution := decay_caution(decay):
        say(f"warning: {caution}")


def _folder_that_fits(file: Path, schedule: "Schedule") -> Path | None:
    """That of the parameter files beside a list, if they have its number of dimensions."""
    from pcsbench.acquisition import read_acquisition

    folder = folder_beside(file)
    if folder is not None and len(read_acquisition(folder).indirect) == len(schedule.grid):
        return folder
    return None


def _gets_verdict(file: Path, schedule: "Schedule", description: Description, *, is_required: bool) -> bool:
    """The timing alone asks only for the hours. So does a folder whose grid is past the limit of a verdict."""
    from pcsbench.advice import can_be_judged

    given = description.given.keys() - _TIMING
    if not (given or file.is_dir()):
        return False
    if is_required or given - {"experiment", "decay"} or can_be_judged(schedule.grid):
        return True
    say(f"{file}: its grid is too large for a verdict")
    return False


def _say_how_described(
    experiments: "dict[Path, Experiment]", schedules: "dict[Path, Schedule]", description: Description
) -> None:
    texts = (experiment.describe(schedules[file].grid) for file, experiment in experiments.items())
    for text in dict.fromkeys(texts):
        say(text)
    if experiments and not description.given.keys() & _SIGNAL:
        say(_ASSUMED)


def _add_verdicts(
    results: list[Result], schedules: "list[Schedule]", experiment: "Experiment", judging: dict[str, Any]
) -> None:
    from pcsbench.advice import are_quick, verdicts

    progress = sys.stderr.isatty() or not are_quick([schedule.mask for schedule in schedules])
    found = verdicts(schedules, experiment, progress=progress, **judging)
    for result, verdict in zip(results, found, strict=True):
        fields = asdict(verdict) | {"likely_range": verdict.likely_range}
        result["expected_error"] = fields.pop("expected_error")
        result["expected_error_se"] = fields.pop("standard_error")
        result["verdict"] = fields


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
            cells = [value(result) if needs in result else "" for result in results]
            rows.append([title, *cells, better])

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
