"""Start and stop the page."""

import contextlib
import errno
import gc
import importlib.util
import os
import secrets
import socket
import sys
import tempfile
import threading
import time
import webbrowser
from pathlib import Path

from pcsbench._errors import PcsbenchError, missing_extra
from pcsbench._values import parse_whole
from pcsbench.explore._source import Source, open_sources

LOOPBACK = "127.0.0.1"


class Explorer:
    """A running page, as `serve` returns it. In a `with` block it stops at the end.

    Attributes
    ----------
    url
        The address, which holds the token. Whoever has it can read the cubes.
    """

    def __init__(self, url: str, cleanup: contextlib.ExitStack) -> None:
        self.url = url
        self._cleanup = cleanup

    def stop(self) -> None:
        """Close the port, and cancel whatever is being computed."""
        self._cleanup.close()

    def __enter__(self) -> "Explorer":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<Explorer at {self.url}>"


def serve(*cubes: str | os.PathLike[str], port: int = 0, browser: bool = True, block: bool = True) -> Explorer:
    """Serve a page that explores cubes and makes schedules, and print its address.

    It listens on 127.0.0.1, and answers only to the random token in that address.

    Parameters
    ----------
    *cubes
        The paths of stores, which may still be filling. With none, the page opens on schedules.
    port
        By default a free one.
    browser
        Open the page, if this machine has a screen.
    block
        Serve until Ctrl-C. With False, as in a notebook, serve in the background until `stop()`.

    Returns
    -------
    Explorer
        It has `url` and `stop()`.
    """
    if importlib.util.find_spec("bokeh") is None:
        raise missing_extra("bokeh", "explore", "the page")
    with contextlib.ExitStack() as cleanup:
        listener = cleanup.enter_context(_listen(port))
        url = _start(listener, open_sources(cubes), cleanup, browser=browser)
        explorer = Explorer(url, cleanup.pop_all())
    if block:
        with explorer:
            _wait_for_ctrl_c()
    return explorer


def _wait_for_ctrl_c() -> None:
    gc.freeze()  # Otherwise a view now and then waits for a collection that goes through all the libraries.
    try:
        print("Press Ctrl-C to stop.", file=sys.stderr, flush=True)
        while True:
            time.sleep(3600)
    except KeyboardInterrupt:
        gc.unfreeze()


def _listen(port: int) -> socket.socket:
    port = parse_whole("port", port, 0, 65535)
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        problem = (
            "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({os.strerror(error.errno or 0)})"
        )
        raise PcsbenchError(f"port {port} {problem}; choose another, or leave --port out for a free one") from None


def _start(listener: socket.socket, sources: dict[str, Source], cleanup: contextlib.ExitStack, *, browser: bool) -> str:
    token = secrets.token_hex(16)
    url = f"http://{LOOPBACK}:{listener.getsockname()[1]}/{token}/"
    print(url, flush=True)
    if browser and _has_screen():
        _open_browser(url, cleanup)

    # The browser starts while Bokeh loads, and its first request waits at the open port.
    from pcsbench.explore._server import running

    cleanup.enter_context(running(listener, token, sources))
    return url


def _has_screen() -> bool:
    """Without one, `webbrowser` would fill the terminal with a text browser, which cannot show the page."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def _open_browser(url: str, cleanup: contextlib.ExitStack) -> None:
    """Every user can read a command line, so the browser gets a private file that leads to the address."""
    folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="pcsbench-"))
    signpost = Path(folder, "open.html")
    signpost.write_text(f'<!doctype html><meta http-equiv="refresh" content="0;url={url}"><a href="{url}">pcsbench</a>')
    threading.Thread(target=webbrowser.open, args=(signpost.as_uri(),), daemon=True).start()
