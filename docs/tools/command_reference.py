"""The command-line reference, from what `--help` prints."""

import inspect
import re
from typing import Any

import typer

from pcsbench.cli._main import app


def markdown() -> str:
    """A table of the commands, and then a section for each."""
    commands = {name: each for name, each in typer.main.get_command(app).commands.items() if not each.hidden}
    lines = ["", "| command | purpose |", "|---|---|"]
    lines += [f"| [`{name}`](#{name}) | {_plain(each.get_short_help_str(200))} |" for name, each in commands.items()]
    return "\n".join([*lines, *(_section(name, each) for name, each in commands.items())])


def _section(name: str, command: Any) -> str:
    context = command.context_class(command, info_name=name)
    usage = " ".join(["pcsbench", name, *command.collect_usage_pieces(context)])
    lines = ["", f"## {name}", "", _plain(inspect.cleandoc(command.help or "")), "", "```text", usage, "```", ""]
    records = [record for parameter in command.params if (record := parameter.get_help_record(context))]
    if records:
        lines += ["| argument or option | meaning |", "|---|---|"]
    for spelling, meaning in records:
        row = [f"`{spelling}`", _plain(" ".join(meaning.split()))]
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |")
    return "\n".join([*lines, ""])


def _plain(text: str) -> str:
    """Help is text, in which only backticks are markup."""
    return re.sub(r"(`[^`]*`)|[\\*_<>\[\]#]", lambda found: found[1] or f"\\{found[0]}", text.replace("\b\n", ""))
