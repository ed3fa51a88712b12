"""The command that opens the page in the browser."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def explore(
    cubes: Annotated[
        list[Path] | None, Argument(metavar="[CUBE]...", help="Cubes to look at. With none, it opens on schedules.")
    ] = None,
    port: Annotated[
        int, Option(metavar="N", help="The port on 127.0.0.1; by default a free one.", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Explore cubes and make schedules in the browser."""
    from pcsbench.explore import serve

    serve(*cubes or (), port=port, browser=not no_browser)
