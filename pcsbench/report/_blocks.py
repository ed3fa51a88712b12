"""The parts of a report. A plain string is a paragraph."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

REPRODUCED = "reproduced"
NOT_REPRODUCED = "not reproduced"
NOT_COMPARABLE = "not comparable"


@dataclass(frozen=True)
class Table:
    """`frame` is shown. The CSV holds `data` instead, where the shown cells combine several numbers.

    `marked` holds the (row, column) places of the cells that stand out. With `grouped`, the first column is not shown
    as one: each run of equal values in it gets that value as a heading. The first `keys` columns name a row.
    `titles` holds the words that a typeset table has in place of names, such as those of metrics.
    """

    name: str
    title: str
    frame: "pd.DataFrame"
    caption: str = ""
    data: "pd.DataFrame | None" = None
    marked: Collection[tuple[int, int]] = ()
    grouped: bool = False
    keys: int = 1
    titles: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Figure:
    """`draw` is given an empty matplotlib figure of `size` inches. Its panels get letters afterwards."""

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
    """`choices` are the parameters that the source leaves open, and the values that they were given.

    A `folded` section shows only its title until it is opened.
    """

    title: str
    blocks: Sequence[Block]
    choices: dict[str, str] = field(default_factory=dict)
    folded: bool = False


def verdict(holds: object, evidence: str) -> tuple[str, str]:
    """`holds` is None when the data cannot decide."""
    if holds is None:
        return NOT_COMPARABLE, evidence
    return (REPRODUCED if holds else NOT_REPRODUCED), evidence


def tally(claims: Sequence[Claim]) -> str:
    """One sentence that accounts for every claim."""
    outcomes = [{outcome for outcome, _ in claim.verdicts.values()} for claim in claims]
    counts = Counter(each.pop() if len(each) == 1 else "split" for each in outcomes)
    words = {
        REPRODUCED: REPRODUCED,
        "split": "reproduced under one reading only",
        NOT_REPRODUCED: NOT_REPRODUCED,
        NOT_COMPARABLE: NOT_COMPARABLE,
    }
    parts = ", ".join(f"{counts[outcome]} {text}" for outcome, text in words.items() if counts[outcome])
    return f"{len(claims)} claim{'' if len(claims) == 1 else 's'}: {parts}."
