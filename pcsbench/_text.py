"""The one place where a user's text file becomes a string."""

import codecs
import re
from pathlib import Path

from pcsbench._errors import PcsbenchError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and old editors leave behind: fixed spaces, invisible marks and a DOS end of file.
_STRAYS = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None, "\x1a": None})


def read_text(path: Path, *, max_bytes: int, legacy: bool = False) -> str:
    """Read UTF-8, UTF-16 or UTF-32 text with any line ending.

    With `legacy`, other bytes are read as Latin-1. That suits files whose meaning lies in ASCII alone.
    Without it they may stand only in comments, which start with #: a code page cannot be told from the bytes.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise PcsbenchError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    if len(raw) > max_bytes:
        raise PcsbenchError(f"{path}: larger than the limit of {max_bytes:,} bytes; is it the right file?")

    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:  # UTF-16 with no mark
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
        if not legacy and b"\0" not in raw:
            text = _without_foreign_comments(path, raw)
    if "\0" in text:
        raise PcsbenchError(f"{path}: this is a binary file, not text; is it the right file?")
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # colours, from a copied terminal
    return text.translate(_STRAYS).replace("\r\n", "\n").replace("\r", "\n")


def _without_foreign_comments(path: Path, raw: bytes) -> str:
    """The lines of a file in some code page, less those of its comments that are not UTF-8."""
    lines = []
    for number, line in enumerate(raw.splitlines(), 1):
        try:
            lines.append(line.decode())
        except UnicodeDecodeError as error:
            # A # starts a comment at the start of a line or after a blank, unless it stands in quotes.
            code = re.match(rb"""((?:"[^"]*"|(?<!\w)'[^']*'|(?<=\w)'|[^"'])*?)(?:^|\s)#""", line[: error.start])
            if code is None:
                raise PcsbenchError(
                    f"{path}:{number}: this line has a character that is not UTF-8, outside a comment, and its code "
                    "page cannot be told; save the file as UTF-8"
                ) from None
            lines.append(code[1].decode())
    return "\n".join(lines) + "\n"
