"""The server: its routes, and the thread that it runs in."""

import asyncio
import contextlib
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from bokeh.document import Document
from bokeh.server.server import BaseServer
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.web import RedirectHandler

from pcsbench.explore._cube_page import CubePage
from pcsbench.explore._guard import GuardedApplication
from pcsbench.explore._source import Source
from pcsbench.explore._transfers import MAX_UPLOAD, DownloadHandler, UploadHandler
from pcsbench.explore._visit import Site, Visit


@contextlib.contextmanager
def running(listener: socket.socket, token: str, sources: dict[str, Source]) -> Iterator[None]:
    """Serve in a thread with its own event loop, so that a notebook's loop is left alone."""
    site = Site(sources, ThreadPoolExecutor(1, "pcsbench-view"))
    started: Future[Callable[[], Any]] = Future()

    def work() -> None:
        try:
            asyncio.run(_serve(listener, token, site, started))
        except Exception as error:
            started.set_exception(error)

    thread = threading.Thread(target=work, name="pcsbench-explore", daemon=True)
    thread.start()
    stop = started.result()
    try:
        yield
    finally:
        stop()
        thread.join()
        site.worker.shutdown(wait=False, cancel_futures=True)


async def _serve(listener: socket.socket, token: str, site: Site, started: Future[Callable[[], Any]]) -> None:
    application = _application(token, site)
    http = HTTPServer(application, max_body_size=MAX_UPLOAD)
    listener.setblocking(False)
    http.add_sockets([listener])
    server = BaseServer(IOLoop.current(), application, http)
    server.start()

    stopping = asyncio.Event()
    loop = asyncio.get_running_loop()
    started.set_result(lambda: loop.call_soon_threadsafe(stopping.set))
    await stopping.wait()

    for visit in list(site.visits.values()):
        visit.end()
    application.close_websockets()
    server.stop()
    await http.close_all_connections()


def _application(token: str, site: Site) -> GuardedApplication:
    def cubes(document: Document) -> None:
        CubePage(Visit(site, document))

    def schedules(document: Document) -> None:
        from pcsbench.explore._schedule_page import SchedulePage  # The first plot of a cube need not wait for it.

        SchedulePage(Visit(site, document))

    pages = {"/schedules": schedules}
    if site.sources:
        pages["/cubes"] = cubes
    home = "cubes" if site.sources else "schedules"
    routes = [
        (r"/?", RedirectHandler, {"url": f"/{token}/{home}", "permanent": False}),
        (r"/download/(\w+)/([^/]+)", DownloadHandler, {"site": site}),
        (r"/upload/(\w+)/(\w+)", UploadHandler, {"site": site}),
    ]
    return GuardedApplication(
        pages,
        token,
        extra_patterns=routes,
        use_index=False,
        ico_path="none",
        websocket_max_message_size_bytes=MAX_UPLOAD,
    )
