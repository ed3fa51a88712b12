"""One open tab of the browser: its address, its files, and the work that is done for it in the background."""

import asyncio
import contextlib
import logging
import secrets
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import urlencode

from bokeh.document import Document
from bokeh.models import CustomJS, Div, InlineStyleSheet, UIElement, Widget
from markupsafe import Markup

from pcsbench._errors import PcsbenchError
from pcsbench.explore._html import TEMPLATES
from pcsbench.explore._source import Source
from pcsbench.explore._view import Query

Upload = dict[str, bytes] | PcsbenchError  # the files by name, or why they were refused
Result = TypeVar("Result")
AnyWidget = TypeVar("AnyWidget", bound=Widget)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Site:
    """What all the tabs share. The one `worker` computes every view, which bounds the memory."""

    sources: dict[str, Source]
    worker: ThreadPoolExecutor
    visits: dict[str, "Visit"] = field(default_factory=dict)


def explain(error: Exception) -> str:
    """The message of the command line. Any other error is a fault of ours, and its traceback goes to the terminal."""
    if isinstance(error, PcsbenchError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller grid or cube"
    _log.error("the page met an unexpected error", exc_info=error)
    return f"an unexpected error ({type(error).__name__}: {error}); the terminal has the details"


class Visit:
    """Only `soon` may be called from another thread."""

    def __init__(self, site: Site, document: Document) -> None:
        self.site = site
        self.document = document
        self.key = secrets.token_hex(8)
        self.downloads: dict[str, Callable[[], bytes]] = {}
        self.uploads: dict[str, Callable[[Upload], None]] = {}
        self.ended = threading.Event()
        self._loop = asyncio.get_running_loop()
        self._requests: dict[str, object] = {}
        self._style = InlineStyleSheet(css=TEMPLATES.get_template("widgets.css").render())
        self._address = Div(name="address", visible=False, render_as_text=True)
        self._address.js_on_change("text", CustomJS(code="history.replaceState(null, '', cb_obj.text)", module=False))
        site.visits[self.key] = self
        document.on_session_destroyed(lambda context: self.end())

    @property
    def query(self) -> Query:
        """What the address held when the tab was opened."""
        context: Any = self.document.session_context
        arguments = context.request.arguments
        return {name: [value.decode(errors="replace") for value in values] for name, values in arguments.items()}

    def set_query(self, query: Query) -> None:
        self._address.text = f"?{urlencode(query, doseq=True)}"

    def lay_out(self, page: str, parts: Mapping[str, UIElement]) -> None:
        """Fill the template of a page, which places each part by its name."""
        self.document.title = f"{page.capitalize()} · pcsbench"
        self.document.template = TEMPLATES.get_template(f"{page}.html")
        self.document.template_variables.update(page=page, has_cubes=bool(self.site.sources))
        for name, part in parts.items():
            part.name = name
            self.document.add_root(part)
        self.document.add_root(self._address)

    def styled(self, widget: AnyWidget) -> AnyWidget:
        """The page's style sheet does not reach into a widget, so each gets this one."""
        widget.update(stylesheets=[self._style], margin=0)
        return widget

    def text(self, content: Markup | None = None, **options: Any) -> Div:
        return self.styled(Div(text=str(content or ""), disable_math=True, sizing_mode="stretch_width", **options))

    def offer(self, name: str, make: Callable[[], bytes]) -> str:
        """The address of a file that `make` writes when it is asked for."""
        self.downloads[name] = make
        return f"download/{self.key}/{name}"

    def accept(self, field: str, receive: Callable[[Upload], None]) -> str:
        """The address to which a form sends its files."""
        self.uploads[field] = receive
        return f"upload/{self.key}/{field}"

    def soon(self, change: Callable[[], None]) -> None:
        """Change the page from any thread. By way of the loop, it cannot meet a session that is half made."""

        def schedule() -> None:
            if not self.ended.is_set():
                self.document.add_next_tick_callback(change)

        with contextlib.suppress(RuntimeError):  # The server has stopped.
            self._loop.call_soon_threadsafe(schedule)

    def compute(
        self, part: str, work: Callable[[], Result], show: Callable[[Result], None], fail: Callable[[str], None]
    ) -> None:
        """Do `work` in the background, and show it unless the same part has been asked for again since."""
        request = self._requests[part] = object()

        def is_wanted() -> bool:
            return self._requests[part] is request and not self.ended.is_set()

        def answer(handle: Callable[[Any], None], outcome: Any) -> None:
            self.soon(lambda: handle(outcome) if is_wanted() else None)

        def attempt() -> None:
            try:
                if is_wanted():
                    answer(show, work())
            except Exception as error:
                answer(fail, explain(error))

        self.site.worker.submit(attempt)

    def end(self) -> None:
        self.ended.set()
        self.site.visits.pop(self.key, None)
