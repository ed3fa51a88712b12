"""How a schedule, a verdict and a proposal show themselves in a notebook: as the blocks of a report."""

import base64
import html
import io
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from pcsbench.report._blocks import Block, Figure, Table
from pcsbench.report._pictures import schedules_figure
from pcsbench.report._style import PIXELS_PER_INCH, save_figure
from pcsbench.report._tables import lay_out

if TYPE_CHECKING:
    from pcsbench.advice import Proposal, Verdict
    from pcsbench.schedules import Schedule

_MOST_POINTS = 2**21  # of a grid whose PSF is computed unasked


def schedule_view(schedule: "Schedule") -> list[Block]:
    blocks: list[Block] = [repr(schedule).strip("<>"), *schedule.notes]
    if len(schedule.points) and len(schedule.grid) <= 3 and math.prod(schedule.grid) <= _MOST_POINTS:
        blocks.append(schedules_figure("schedule", "The schedule and its PSF", {"schedule": schedule.mask}))
    return blocks


def verdict_view(verdict: "Verdict") -> list[Block]:
    return [verdict.text, _errors(verdict)]


def proposal_view(proposal: "Proposal") -> list[Block]:
    blocks: list[Block] = [proposal.text, _errors(proposal.verdict)]
    if proposal.curve is not None:
        rows = [(count, each.expected_error, each.standard_error) for count, each in proposal.curve.verdicts.items()]
        frame = pd.DataFrame(sorted(rows), columns=["points", "expected error", "standard error"])
        blocks.append(Table("counts", "The error by the number of points", frame))
    return [*blocks, *schedule_view(proposal.schedule)]


def _errors(verdict: "Verdict") -> Table:
    own = f"{verdict.expected_error:.3f}"
    if verdict.standard_error:  # On measured data it has none.
        own += f" ± {verdict.standard_error:.3f}"
    rows = [("this schedule", own, "", "")]
    for name, other in (("Poisson-gap", verdict.poisson_gap), ("truncation", verdict.truncated)):
        low, high = other.interval
        rows.append((name, f"{other.error:.3f}", f"{other.ratio:.2f}", f"{low:.2f} to {high:.2f}"))
    frame = pd.DataFrame(rows, columns=["", "expected error", "this schedule's, over it", "95% interval"])
    return Table("errors", "The expected error", frame)


def to_html(blocks: Iterable[Block]) -> str:
    """Paragraphs, tables and figures as a fragment that needs no other file. The notebook gives it its style."""
    parts = []
    for block in blocks:
        if isinstance(block, Table):
            parts.append(_table(block))
        elif isinstance(block, Figure):
            parts.append(_image(block))
        else:
            parts.append(f"<p>{html.escape(str(block))}</p>")
    return "\n".join(parts)


def _table(table: Table) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"

    text = lay_out(table, html.escape, "<b>{}</b>".format)
    body = "".join(line("td", row) for _, rows in text.groups for row in rows)
    return f"<table><thead>{line('th', text.header)}</thead><tbody>{body}</tbody></table>"


def _image(figure: Figure) -> str:
    png = io.BytesIO()
    save_figure(figure, png)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    width = round(figure.size[0] * PIXELS_PER_INCH)
    return f'<img alt="{html.escape(figure.title)}" width="{width}" style="max-width: 100%" src="{source}">'
