"""What the form of the schedule page asks for: its texts, read and checked as the command line does."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pcsbench
from pcsbench import advice
from pcsbench._errors import PcsbenchError
from pcsbench._registry import ParameterError
from pcsbench._values import grid_label, parse_scalar, parse_seed
from pcsbench.explore._script import Call, Name
from pcsbench.schedules import Schedule

Texts = Mapping[str, str]  # by the name of the field. One that is empty is left out.

# The parameters of Experiment that the form has, with the unit in which parameter files give each.
_UNITS = {"sw": "Hz", "field": "MHz", "recycle": "s", "acquisition_time": "s", "nuclei": "", "scans": "", "console": ""}
_AS_TYPED = ("grid", "t2", "linewidth", "j", *_UNITS)
_NUMBERS = ("peaks", "snr", "dynamic_range", "scans")


@dataclass(frozen=True)
class Job:
    """`calls` give the variables of the printed lines, up to `result`. `listed` is the schedule to judge, if any."""

    experiment: advice.Experiment
    grid: tuple[int, ...]
    calls: dict[str, Call]
    options: dict[str, Any]
    listed: Schedule | None = None


def read_experiment(texts: Texts) -> Call:
    """Raises a ParameterError that names the field."""
    given: dict[str, Any] = {name: texts[name] for name in _AS_TYPED if name in texts}
    given |= {name: parse_scalar(texts[name]) for name in _NUMBERS if name in texts}
    call = Call("Experiment", **given)
    experiment = call.run()
    if experiment.grid is not None:
        experiment.describe(experiment.grid)
    return call


def design_job(texts: Texts) -> Job:
    described = read_experiment(texts)
    experiment = described.run()
    with _blaming("grid"):
        grid = advice.read_order(experiment, None).grid
    options = _seed(texts)
    if "effort" in texts:
        options["effort"] = parse_scalar(texts["effort"])
        with _blaming("effort"):
            advice.read_order(experiment, grid, effort=options["effort"])
    if "partial" in texts:
        options["partial"] = True

    amount = _amount(texts["amount"]) if "amount" in texts else {}
    with _blaming("amount"):
        advice.read_order(experiment, grid, **amount)
    if "tolerance" in texts:
        amount["tolerance"] = parse_scalar(texts["tolerance"])
        with _blaming("tolerance"):
            advice.read_order(experiment, grid, **amount)
    calls = {"experiment": described, "result": Call("design", Name("experiment"), **amount, **options)}
    return Job(experiment, grid, calls, options)


def verdict_job(texts: Texts, files: Mapping[str, bytes]) -> Job:
    described = read_experiment(texts)
    experiment = described.run()
    if not files:
        raise ParameterError("list", "choose the file of the list to judge")
    (name,) = files
    options = {"base": parse_scalar(texts["base"])} if "base" in texts else {}
    with _blaming("list"), _saved(files) as folder:
        listed = pcsbench.read_schedule(folder / name, experiment.grid, **options)
    experiment.describe(listed.grid)
    calls = {
        "experiment": described,
        "schedule": Call("read_schedule", name, grid_label(listed.grid), **options),
        "result": Call("verdict", Name("schedule"), Name("experiment"), **_seed(texts)),
    }
    return Job(experiment, listed.grid, calls, _seed(texts), listed)


def from_parameter_files(files: Mapping[str, bytes]) -> tuple[dict[str, str], list[str]]:
    """A text for each field that such files can fill, which is empty if these do not, and their notes."""
    with _saved(files) as folder:
        found = advice.from_parameter_files(folder)
        notes = [_without(folder, note) for note in found["notes"]]
    texts = {"grid": grid_label(found["grid"]) if "grid" in found else ""}
    for name, unit in _UNITS.items():
        values = found.get(name, [])
        values = values if isinstance(values, list) else [values]
        texts[name] = ", ".join(f"{value:.7g}{unit}" if unit else str(value) for value in values)
    return texts, notes


def _amount(text: str) -> dict[str, Any]:
    """A whole number counts points, a number with a unit is a time, and anything else is a share."""
    value = parse_scalar(text)
    if isinstance(value, int):
        return {"count": value}
    if text[-1].isalpha():
        return {"time": text}
    return {"coverage": text}


def _seed(texts: Texts) -> dict[str, Any]:
    if "seed" not in texts:
        return {}
    with _blaming("seed"):
        return {"seed": parse_seed(parse_scalar(texts["seed"]))}


@contextlib.contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except PcsbenchError as error:
        raise ParameterError(field, str(error)) from None


@contextlib.contextmanager
def _saved(files: Mapping[str, bytes]) -> Iterator[Path]:
    """Uploads in a private folder, for the readers of files. The user never saw it, so no error names it."""
    with tempfile.TemporaryDirectory(prefix="pcsbench-") as private:
        folder = Path(private, "upload")  # Readers also look beside a folder, and must find nothing there.
        folder.mkdir()
        for name, content in files.items():
            (folder / name).write_bytes(content)
        try:
            yield folder
        except PcsbenchError as error:
            raise PcsbenchError(_without(folder, str(error))) from None


def _without(folder: Path, message: str) -> str:
    return message.replace(f"{folder}{os.sep}", "").replace(str(folder), "the upload")
