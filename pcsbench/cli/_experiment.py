"""The options that describe an experiment, which score and design share."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pcsbench._errors import PcsbenchError
from pcsbench.cli._options import say

if TYPE_CHECKING:
    from pcsbench.advice import Experiment

Sw = Annotated[str | None, Option(metavar="HZ", help="The sweep width of each indirect axis, such as 2000Hz,1.5kHz.")]
T2 = Annotated[str | None, Option("--t2", metavar="TIME", help="T2 along each axis, such as 40ms. It needs --sw.")]
Linewidth = Annotated[str | None, Option(metavar="HZ", help="The linewidth along each axis, instead of --t2.")]
Decay = Annotated[str | None, Option(metavar="RATIO", help="Each axis's full length over its T2, instead of --t2.")]
ConstantTime = Annotated[str | None, Option(metavar="AXES", help="The axes that do not decay, such as 1 or 1,2.")]
Coupling = Annotated[
    str | None, Option("--j", "--coupling", metavar="HZ", help="A J coupling along each axis, such as 35Hz,0.")
]
Peaks = Annotated[int | None, Option(metavar="N", help="About how many peaks the whole spectrum has.")]
Snr = Annotated[
    float | None, Option(metavar="RATIO", help="The tallest peak over the noise, if fully sampled; 1000 by default.")
]
DynamicRange = Annotated[
    float | None, Option(metavar="RATIO", help="The tallest peak over the weakest; 20 by default.")
]
Like = Annotated[Path | None, Option(metavar="DATA", help="Estimate the experiment from this uniform spectrum.")]
Region = Annotated[str | None, Option(metavar="PPM", help="The part of that spectrum to use, such as 6ppm..10ppm.")]
KeepSolvent = Annotated[bool | None, Option("--keep-solvent", help="Do not leave out its solvent line.")]


def described(like: Path | None, region: str | None, keep_solvent: bool | None, **given: Any) -> "Experiment":
    """The experiment of these options. What reading it had to assume, or warns of, goes to stderr."""
    from pcsbench.advice import Experiment

    if like is None and (region is not None or keep_solvent):
        raise PcsbenchError("--region and --keep-solvent choose a part of the spectrum of --like; give both")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if like is None:
            experiment = Experiment(**given)
        else:
            experiment = Experiment.like(like, region=region, keep_solvent=bool(keep_solvent), **given)
    for warning in caught:
        say(f"warning: {warning.message}")
    for note in experiment.notes:
        say(f"{like}: {note}")
    return experiment
