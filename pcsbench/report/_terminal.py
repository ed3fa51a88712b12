"""The parts of a report as text for a terminal. Figures and long tables are left to the page."""

import textwrap
from collections.abc import Iterable

from pcsbench.report._blocks import Block, Claim, Table
from pcsbench.report._tables import aligned, lay_out

_WIDTH = 100
_MAX_ROWS = 60


def to_terminal(blocks: Iterable[Block]) -> str:
    """A blank line parts the blocks, and a star stands before a marked cell."""
    return "\n".join(f"{text.rstrip()}\n" for text in map(_text, blocks) if text)


def _text(block: Block) -> str:
    if isinstance(block, Table):
        if len(block.frame) > _MAX_ROWS:
            return f"{block.title}: {len(block.frame)} rows, in tables/{block.name}.csv"
        return f"{block.title}\n\n{aligned(lay_out(block, str, '*{}'.format))}{textwrap.fill(block.caption, _WIDTH)}"
    if isinstance(block, Claim):
        lines = [textwrap.fill(f"Claim: {block.text}", _WIDTH)]
        for measure, (verdict, evidence) in block.verdicts.items():
            line = f"{f'{measure}: ' if measure else ''}{verdict.upper()}. {evidence}"
            lines.append(textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    "))
        return "\n".join(lines)
    return textwrap.fill(block, _WIDTH) if isinstance(block, str) else ""
