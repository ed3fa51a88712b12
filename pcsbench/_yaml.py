"""YAML settings as plain values that remember their lines, so that every problem can be reported at once."""

import contextlib
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, ScalarNode
from ruamel.yaml.error import YAMLError

from pcsbench._errors import PcsbenchError, unknown
from pcsbench._registry import ParameterError
from pcsbench._text import read_text
from pcsbench._values import key_name, parse_scalar

Place = tuple[str | int, ...]  # the keys and list positions that lead to a value

_MAX_BYTES = 200_000
_MAX_VALUES = 50_000  # after aliases are expanded
_MAX_DEPTH = 12


@dataclass
class Document:
    """A mapping from a file or from Python, and the problems found in it so far."""

    name: str
    root: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    problems: list[tuple[int, str]] = field(default_factory=list)

    def complain(self, place: Place, message: str) -> None:
        while place and place not in self.lines:
            place = place[:-1]
        self.problems.append((self.lines.get(place, 0), message))

    @contextlib.contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Record an error raised in the block against `place`, and carry on."""
        try:
            yield
        except PcsbenchError as error:
            key = (error.key,) if isinstance(error, ParameterError) else ()
            self.complain((*place, *key), str(error))

    def section(
        self,
        place: Place,
        value: Any,
        known: Collection[str],
        rename: Callable[[Any], str] = key_name,
        hints: Mapping[str, str] | None = None,
    ) -> dict[str, tuple[Place, Any]]:
        """The known keys of a mapping, each with its place and value."""
        if not isinstance(value, Mapping):
            what = place[-1] if place else "the file"
            self.complain(place, f"{what} must hold `key: value` lines, with the keys {', '.join(known)}")
            self.finish()
        found: dict[str, tuple[Place, Any]] = {}
        for key, item in value.items():
            if rename(key) not in known:
                hint = (hints or {}).get(key_name(key))
                self.complain(
                    (*place, key), f"key {key!r} is misplaced; {hint}" if hint else unknown("key", key, known)
                )
            elif rename(key) in found:
                self.complain((*place, key), f"key {key!r} repeats {found[rename(key)][0][-1]!r}; keep one")
            elif item is None:
                self.complain((*place, key), f"{key} has no value; give one, or remove the key")
            else:
                found[rename(key)] = ((*place, key), item)
        return found

    def finish(self) -> None:
        """Raise one error that lists every problem."""
        if self.problems:
            listed = sorted(dict.fromkeys(self.problems), key=lambda problem: problem[0])
            lines = [f"{self.name}{f':{line}' if line else ''}: {message}" for line, message in listed]
            more = [f"and {len(lines) - 20} more"] if len(lines) > 20 else []
            raise PcsbenchError("\n".join(lines[:20] + more))


def read_yaml(path: Path) -> Document:
    document = Document(str(path), lines={(): 1})
    text = read_text(path, max_bytes=_MAX_BYTES)
    try:
        nodes = [node for node in YAML(typ="safe", pure=True).compose_all(text) if node.value != ""]
    except RecursionError:
        raise PcsbenchError(f"{path}: nested more than {_MAX_DEPTH} deep; flatten it") from None
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
        tabbed = "\t" in text.split("\n")[line]
        remedy = "use spaces, not tabs" if tabbed else "check indents, colons and brackets here and just above"
        problem = getattr(error, "problem", None) or "a control character"
        raise PcsbenchError(f"{path}:{line + 1}: not valid YAML ({problem}); {remedy}") from None
    if len(nodes) != 1:
        found = "several documents; keep one" if nodes else "nothing; write `key: value` lines"
        raise PcsbenchError(f"{path}:{nodes[1].start_mark.line + 1 if nodes else 1}: the file holds {found}")
    document.root = _plain(nodes[0], (), document)
    return document


def _plain(node: Any, place: Place, document: Document) -> Any:
    if len(place) > _MAX_DEPTH or len(document.lines) > _MAX_VALUES:
        raise PcsbenchError(
            f"{document.name}: more than {_MAX_VALUES:,} values or {_MAX_DEPTH} levels; check its aliases"
        )
    if isinstance(node, ScalarNode):
        return node.value if node.style else parse_scalar(node.value)
    if not isinstance(node, MappingNode):
        document.lines.update({(*place, i): item.start_mark.line + 1 for i, item in enumerate(node.value)})
        return [_plain(item, (*place, i), document) for i, item in enumerate(node.value)]
    mapping, merged, first = {}, {}, dict[str, int]()
    for key_node, item in node.value:
        key, line = str(key_node.value).strip(), key_node.start_mark.line + 1
        if key == "<<" and isinstance(item, MappingNode):
            merged.update(_plain(item, (*place, key), document))
        elif key_name(key) in first:
            document.problems.append((line, f"key {key!r} repeats line {first[key_name(key)]}; keep one"))
        else:
            first[key_name(key)] = document.lines[(*place, key)] = line
            mapping[key] = _plain(item, (*place, key), document)
    return merged | mapping


def as_list(place: Place, value: Any) -> list[tuple[Place, Any]]:
    """The items of a list with their places. A single value, or `a, b` without brackets, is a list too."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str):
        value = [part for part in re.split(r",(?!\d)\s*", value.strip()) if part]
    if not isinstance(value, list | tuple | range):
        return [(place, value)]
    return [((*place, i), item) for i, item in enumerate(value)]
