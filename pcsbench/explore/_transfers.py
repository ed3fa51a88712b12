"""Files to and from the browser.

An upload is a plain form, and not a widget of Bokeh's: that would send a whole `ser`, chosen by mistake, through the
websocket, and the page would go down with it.
"""

import asyncio
import mimetypes
import re
from pathlib import PurePosixPath

from tornado.httputil import HTTPFile, HTTPInputError, parse_body_arguments
from tornado.web import HTTPError, RequestHandler, stream_request_body

from pcsbench._errors import PcsbenchError
from pcsbench.explore._visit import Site, Upload, Visit, explain

MAX_UPLOAD = 4_000_000  # bytes. A list of every point on the largest grid that can be judged is smaller.
MAX_FILES = 64

_LONGEST_NAME = 60  # characters, each of which may take four of a file name's 255 bytes


class _Transfer(RequestHandler):
    def initialize(self, site: Site) -> None:
        self._site = site

    def _visit(self, key: str) -> Visit:
        if key not in self._site.visits:
            raise HTTPError(404)
        return self._site.visits[key]


class DownloadHandler(_Transfer):
    """Makes a file that a page has offered, when it is asked for."""

    async def get(self, key: str, name: str) -> None:
        make = self._visit(key).downloads.get(name)
        if make is None:
            raise HTTPError(404)
        self.set_header("Cache-Control", "no-store")
        try:
            content = await asyncio.wrap_future(self._site.worker.submit(make))
        except Exception as error:
            self.set_status(400)
            self.set_header("Content-Type", "text/plain; charset=utf-8")
            self.write(explain(error))
            return
        self.set_header("Content-Type", mimetypes.guess_type(name)[0] or "application/octet-stream")
        self.set_header("Content-Disposition", f'attachment; filename="{name}"')
        self.write(content)


@stream_request_body
class UploadHandler(_Transfer):
    """Hands the files of a form to the page that showed it. Too large a form is refused from its header."""

    SUPPORTED_METHODS = ("POST",)  # type: ignore[assignment]

    def prepare(self) -> None:
        key, field = self.path_args
        self._page = self._visit(key)
        if field not in self._page.uploads:
            raise HTTPError(404)
        self._receiver = self._page.uploads[field]
        self._body = bytearray()
        size = self.request.headers.get("Content-Length", "")
        if size.isdecimal() and int(size) > MAX_UPLOAD:
            self._refuse(
                413,
                f"{int(size) / 1e6:,.1f} MB is past the limit of {MAX_UPLOAD / 1e6:g} MB for an upload; "
                "choose only lists and parameter files, without ser or fid",
            )

    def data_received(self, chunk: bytes) -> None:
        self._body += chunk

    def post(self, *_: str) -> None:
        fields: dict[str, list[HTTPFile]] = {}
        try:
            parse_body_arguments(self.request.headers.get("Content-Type", ""), bytes(self._body), {}, fields)
        except HTTPInputError:
            self._refuse(400, f"the upload could not be read; choose at most {MAX_FILES} files")
            return
        files = fields.get("files", [])
        if len(files) > MAX_FILES:
            self._refuse(413, f"{len(files)} files are past the limit of {MAX_FILES}; choose fewer")
            return
        if files:
            self._hand_over({plain_name(file.filename): file.body for file in files})
        self.set_status(204)

    def _refuse(self, status: int, message: str) -> None:
        self._hand_over(PcsbenchError(message))
        self.set_status(status)
        self.finish()

    def _hand_over(self, upload: Upload) -> None:
        self._page.soon(lambda: self._receiver(upload))


def plain_name(sent: str) -> str:
    """A name under which an upload can be saved: without folders or control characters, and short."""
    name = PurePosixPath(sent.replace("\\", "/")).name
    name = re.sub(r"[\x00-\x1f\x7f]", "_", name)[-_LONGEST_NAME:]
    return name if name.strip(". ") else "upload"
