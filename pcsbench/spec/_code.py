"""What a cube records of the function behind a label, so that two versions of it never share one."""

import contextlib
import hashlib
import inspect
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pcsbench._plugins import file_text
from pcsbench._registry import Entry, Params, is_built_in
from pcsbench._traits import SolverTraits
from pcsbench.spec._fingerprint import Fingerprint

_MAX_SOURCE = 100_000  # characters


@dataclass(frozen=True)
class Code:
    """The function of a method, signal, solver or metric, as it was when it ran.

    Attributes
    ----------
    defaults
        Of its parameters, as far as they are plain values.
    fingerprint
        Of a plug-in, or of the files of an outside program. A built-in function has none.
    file, source
        Of a plug-in, for people to read. They are never run.
    """

    name: str
    defaults: Params
    fingerprint: str = ""
    file: str = ""
    source: str = ""

    def may_differ_from(self, recorded: "Code | None") -> bool:
        """Without a record, only a built-in function is taken to be the one that ran."""
        if recorded is None:
            return bool(self.fingerprint)
        return self.fingerprint != recorded.fingerprint

    def to_record(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value != ""}

    @classmethod
    def from_record(cls, name: str, record: Mapping[str, Any]) -> "Code | None":
        """None if the store has no record of that function, as an earlier release wrote none."""
        if record.get("name") != name:
            return None
        return cls(**{key: record[key] for key in cls.__dataclass_fields__ if key in record})


def current_code(name: str, entry: Entry, defaults: Params, settings: Iterable[Params]) -> Code:
    """`settings` are the parameters with which the function is called."""
    plain = dict(_plain_items(defaults))
    if isinstance(entry.traits, SolverTraits) and entry.traits.runs_program:
        return Code(name, plain, _program_digest(settings))
    if is_built_in(entry.function):
        return Code(name, plain)
    fingerprint = Fingerprint(entry.function)
    file = ""
    with contextlib.suppress(TypeError, OSError, IndexError):
        file = inspect.getfile(fingerprint.definitions[0])
    source = file_text(file) or "\n\n".join(_sources(fingerprint.definitions))
    return Code(name, plain, fingerprint.digest, file, source[:_MAX_SOURCE])


def _plain_items(values: Params) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        with contextlib.suppress(TypeError, ValueError):
            yield key, json.loads(json.dumps(value, allow_nan=False))


def _sources(definitions: Iterable[Any]) -> list[str]:
    """A function that was typed at a prompt has none. A method's is part of its class's."""
    sources: list[str] = []
    for definition in definitions:
        with contextlib.suppress(TypeError, OSError, SyntaxError):
            source = inspect.getsource(getattr(definition, "__code__", definition))
            if not any(source in known for known in sources):
                sources.append(source)
    return sources


def _program_digest(settings: Iterable[Params]) -> str:
    """Of the program, and of each script or other file that its command names."""
    files = []
    for params in settings:
        program, *arguments = map(os.path.expanduser, params["command"])
        files += [shutil.which(program) or program, *arguments]
    digest = hashlib.sha256()
    for file in filter(os.path.isfile, dict.fromkeys(files)):
        with contextlib.suppress(OSError), Path(file).open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()[:16]
