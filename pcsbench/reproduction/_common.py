"""What the builders of report sections share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from pcsbench._errors import PcsbenchError
from pcsbench.analysis import Sample, series
from pcsbench.report import Block, Claim, Figure, Section, Table, looks, method_title, run_analyses, same_scale, verdict
from pcsbench.store import select

# The two readings of the paper's coherence.
MEASURES = {"origin_coherence": "Spike at the origin", "coherence": "All pairs, as defined"}
EXPONENTIAL_CHOICE = {
    "Exponential schedules": "The weight is exp(−2t) in each dimension, for t from 0 to 1. The random one is "
    "drawn separately for each read. The deterministic one takes equal-area points of the weight, with all reads."
}


@dataclass(frozen=True)
class Run:
    """One finished experiment."""

    cube: xr.Dataset
    analyses: tuple[dict[str, Any], ...]

    def declared(self) -> list[Block]:
        """The results of the analyses that its spec declares."""
        return run_analyses(self.cube, self.analyses, prefix=f"{self.cube.attrs['name']}-")


def along(cube: xr.Dataset, metric: str, axis: str, **where: Any) -> dict[Any, Sample]:
    """The samples along one axis, where `where` leaves one value of every other."""
    (samples,) = series(select(cube, where), metric, axis).values()
    return samples


def section(blocks: Sequence[Block], choices: dict[str, str] | None = None) -> Section:
    """With the title of its first table or figure."""
    title = next(block.title for block in blocks if isinstance(block, Table | Figure))
    return Section(title, blocks, choices or {})


def method_style(cube: xr.Dataset, method: str, **changes: Any) -> dict[str, Any]:
    """Keywords for the line of a method, with its name for the legend."""
    return looks(cube, "method")[method].style(**{"label": method_title(method)} | changes)


def usual_figure(cube: xr.Dataset, analysis: str, **params: Any) -> Figure:
    """The figure that a spec gets by declaring this analysis."""
    (figure,) = run_analyses(cube, {"name": analysis, **params})
    if not isinstance(figure, Figure):
        raise PcsbenchError(str(figure))
    return figure


def on_one_scale(figure: Figure, which: str, **changes: Any) -> Figure:
    """The figure with the same range of x or y in all its panels, and other fields replaced."""

    def draw(canvas: Any) -> None:
        figure.draw(canvas)
        same_scale(canvas.axes, which)

    return replace(figure, draw=draw, **changes)


def claim_by_measure(text: str, judge: Callable[[str], tuple[object, str]]) -> Claim:
    """Judge a claim once for each reading of the coherence."""
    return Claim(text, {title: verdict(*judge(metric)) for metric, title in MEASURES.items()})


def claim(text: str, holds: object, evidence: str) -> Claim:
    return Claim(text, {"": verdict(holds, evidence)})


def listed(values: Iterable[Any], form: str = "g") -> str:
    """Values with commas between them, and the numbers among them in the given format."""
    return ", ".join(value if isinstance(value, str) else format(value, form) for value in values)
