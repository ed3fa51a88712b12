"""The pieces of HTML. All of them come from templates that escape their values, so users' text stays text."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from pcsbench.report import show, show_p

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=jinja2.select_autoescape(),
    trim_blocks=True,
    lstrip_blocks=True,
)
MAX_ROWS = 300  # of a table on the page; its CSV has them all


def piece(macro: str, *arguments: Any, **options: Any) -> Markup:
    """One macro of pieces.html."""
    return getattr(TEMPLATES.get_template("pieces.html").module, macro)(*arguments, **options)


def table(frame: pd.DataFrame, caption: str = "", marked: Collection[int] = ()) -> Markup:
    """The first rows of a frame. Those whose numbers are `marked` stand out."""
    columns = [str(column) for column in frame.columns]
    rows = [list(map(_cell, columns, row)) for row in frame.head(MAX_ROWS).itertuples(index=False)]
    numeric = [dtype.kind in "iuf" for dtype in frame.dtypes]
    if len(frame) > MAX_ROWS:
        caption += f" These are the first {MAX_ROWS} of {len(frame):,} rows; the CSV has them all."
    return piece("table", columns, rows, numeric, caption, set(marked))


def _cell(column: str, value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(show, value))
    if isinstance(value, float) and (column == "p" or column.startswith("p_")):
        return show_p(value)
    return show(value)
