"""The parts of a report. A plain string is a paragraph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

REPRODUCED, NOT_REPRODUCED, NOT_COMPARABLE = "reproduced", "not reproduced", "not comparable"


@dataclass(frozen=True)
class Table:
    """`frame` is shown. The CSV holds `data` instead, where the shown cells combine several numbers."""

    name: str
    title: str
    frame: "pd.DataFrame"
    caption: str = ""
    data: "pd.DataFrame | None" = None


@dataclass(frozen=True)
class Figure:
    """`draw` is given an empty matplotlib figure of `size` inches."""

    name: str
    title: str
    draw: Callable[[Any], None]
    size: tuple[float, float]
    caption: str = ""


@dataclass(frozen=True)
class Claim:
    """A published statement, with a verdict and its evidence for each way of measuring it."""

    text: str
    verdicts: dict[str, tuple[str, str]]


Block = Table | Figure | Claim | str


@dataclass(frozen=True)
class Section:
    """`choices` are the parameters that the source leaves open, and the values that they were given."""

    title: str
    blocks: Sequence[Block]
    choices: dict[str, str] = field(default_factory=dict)


def verdict(holds: object, evidence: str) -> tuple[str, str]:
    """`holds` is None when the data cannot decide."""
    return (NOT_COMPARABLE if holds is None else REPRODUCED if holds else NOT_REPRODUCED), evidence
