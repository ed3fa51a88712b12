"""The options that describe an experiment, which score and design share."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli._options import say

if TYPE_CHECKING:
    from pcsbench.advice import Experiment


def _text(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help)


Sw = Annotated[str | None, _text("HZ", "The sweep width of each indirect axis, such as 2000Hz,1.5kHz.")]
Solver = Annotated[str, _text("NAME", "The solver that will fill the data, such as bayes or your own.")]
SolverSettings = Annotated[
    list[str] | None, _text("NAME=VALUE", "A parameter of that solver, such as iterations=200.", "--solver-set")
]


@dataclasses.dataclass(frozen=True)
class Description:
    """The options as they were typed. All but the first four are parameters of `Experiment`."""

    experiment: Annotated[
        Path | None, _text("FOLDER", "Take the grid, widths, nuclei and timing from Bruker or Varian parameter files.")
    ] = None
    like: Annotated[Path | None, _text("DATA", "Judge on this uniform spectrum of a similar sample.")] = None
    region: Annotated[str | None, _text("PPM", "The part of that spectrum to use, such as 6ppm..10ppm.")] = None
    keep_solvent: Annotated[bool | None, Option("--keep-solvent", help="Do not leave out its solvent line.")] = None
    sw: Annotated[str | None, _text("WIDTH", "The sweep width of each indirect axis, such as 2000Hz or 35ppm.")] = None
    t2: Annotated[str | None, _text("TIME", "T2 along each axis, such as 40ms or inf,20ms.", "--t2")] = None
    linewidth: Annotated[str | None, _text("WIDTH", "The linewidth along each axis, instead of --t2.")] = None
    decay: Annotated[str | None, _text("RATIO", "Each axis's full length over its T2, instead of --t2.")] = None
    constant_time: Annotated[str | None, _text("AXES", "The axes that do not decay, such as 1 or 1,2.")] = None
    j: Annotated[str | None, _text("HZ", "A J coupling along each axis, such as 35Hz,0.", "--j", "--coupling")] = None
    peaks: Annotated[int | None, _text("N", "About how many peaks the whole spectrum has.")] = None
    snr: Annotated[float | None, _text("RATIO", "The tallest peak over the noise, if fully sampled.")] = None
    dynamic_range: Annotated[float | None, _text("RATIO", "The tallest peak over the weakest; 20 by default.")] = None
    field: Annotated[str | None, _text("MHZ", "For widths in ppm: the 1H frequency, such as 600MHz.")] = None
    nuclei: Annotated[str | None, _text("NAMES", "For widths in ppm: each axis's nucleus, such as 15N,13C.")] = None
    scans: Annotated[int | None, _text("N", "For the measuring time: the scans of each FID.")] = None
    recycle: Annotated[str | None, _text("TIME", "For the measuring time: the recycle delay, such as 1.2s.")] = None
    acquisition_time: Annotated[str | None, _text("TIME", "The length of a FID, which adds to that delay.")] = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in dataclasses.asdict(self).items() if value is not None}

    def read(self, folder: Path | None) -> "Experiment":
        """The experiment, over what the parameter files in `folder` say. Its notes and warnings go to stderr."""
        from pcsbench.advice import Experiment, from_parameter_files, overridden

        if self.like is None and (self.region is not None or self.keep_solvent):
            raise PcsbenchError("--region and --keep-solvent choose a part of the spectrum of --like; give both")
        known = self.given
        for name in ("experiment", "like", "region", "keep_solvent"):
            known.pop(name, None)
        if folder is not None:
            known = overridden(from_parameter_files(folder), known)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            if self.like is None:
                experiment = Experiment(**known)
            else:
                experiment = Experiment.like(
                    self.like, region=self.region, keep_solvent=bool(self.keep_solvent), **known
                )
        for warning in caught:
            say(f"warning: {warning.message}")
        for note in experiment.notes:
            say(f"note: {note}")
        return experiment


def folder_beside(schedule: Path | None) -> Path | None:
    """The experiment's folder, if `schedule` is one or lies in one. Nobody asked for files that cannot be read."""
    from pcsbench.acquisition import has_parameters, read_acquisition

    if schedule is None:
        return None
    folder = schedule if schedule.is_dir() else schedule.parent
    if not has_parameters(folder):
        return None
    try:
        acquisition = read_acquisition(folder)
    except PcsbenchError as error:
        say(f"note: the parameter files are left aside: {error}")
        return None
    if schedule.suffix == ".sched" and acquisition.console == "varian" and len(acquisition.indirect) > 1:
        say(f"note: {schedule} has t2 before t1, unlike procpar; describe its axes in the order of its columns")
        return None
    return folder


def with_description(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command each field of `Description` as an option, in place of its parameter `description`."""
    options = inspect.signature(Description).parameters
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "description":
            parameters += options.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        description = Description(**{name: given.pop(name) for name in options})
        command(description=description, **given)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    with_options.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return with_options
