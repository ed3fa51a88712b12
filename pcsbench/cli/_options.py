"""Options that several commands share, and what they print."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pcsbench._errors import PcsbenchError

Store = Annotated[Path, Argument(metavar="STORE", help="A cube that `pcsbench run` wrote.")]
Workers = Annotated[
    int | None, Option(help="Local worker processes; 0 for none. By default one a core, once that pays.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Join a running dask scheduler.")]
ClusterFile = Annotated[Path | None, Option(metavar="FILE", help="Compute where a file like configs/slurm.yaml says.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Plugins = Annotated[
    list[str] | None, Option("--plugin", metavar="FILE", help="Load your own methods, metrics and solvers.")
]
Where = Annotated[
    list[str] | None,
    Option("--where", "-w", metavar="FILTER", help='Keep these values, such as method=nus,pcs or "size>=24".'),
]
Metrics = Annotated[list[str] | None, Option("--metric", "-m", metavar="NAME", help="Use only these metrics.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter of the method, such as rate=2,3.")
]
Seed = Annotated[int, Option(help="The root seed.")]
Decay = Annotated[
    str | None, Option(metavar="RATIO", help="For sensitivity: each full length over its T2; 1.26 by default.")
]


def say(message: str) -> None:
    print(message, file=sys.stderr)


def split(values: Iterable[str] | None) -> list[str]:
    """An option may be repeated, or hold several values with commas between them."""
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]


def _assignments(option: str, texts: Iterable[str] | None) -> Iterable[tuple[str, str]]:
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise PcsbenchError(f"{option} {text}: write it as NAME=VALUE")
        yield name.strip(), value.strip()


def parse_value(text: str) -> Any:
    """One value, or several with commas between them, perhaps in brackets. One in quotes is text, commas and all."""
    from pcsbench._values import parse_scalar

    inside = text.strip("[]()") if text.startswith(("[", "(")) else text
    parts = re.findall(r"""\s*("[^"]*"|'[^']*')\s*(?:,|$)|([^,]+)""", inside)
    values = [
        quoted[1:-1] if quoted else parse_scalar(bare.strip()) for quoted, bare in parts if quoted or bare.strip()
    ]
    return values[0] if len(values) == 1 else values


def parse_settings(texts: Iterable[str] | None, option: str = "--set") -> dict[str, Any]:
    from pcsbench._values import key_name

    return {key_name(name): parse_value(value) for name, value in _assignments(option, texts)}


def load_plugins(names: Iterable[str] | None) -> None:
    for name in names or ():
        from pcsbench._plugins import load_plugin

        load_plugin(name, Path())
