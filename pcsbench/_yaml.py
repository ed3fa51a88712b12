"""YAML settings as plain values that remember their lines, so that every problem can be reported at once."""

import contextlib
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, ScalarNode, SequenceNode
from ruamel.yaml.error import YAMLError

from pcsbench._errors import PcsbenchError, unknown
from pcsbench._registry import ParameterError
from pcsbench._text import read_text
from pcsbench._values import key_name, parse_scalar

Place = tuple[str | int, ...]  # the keys and list positions that lead to a value

_MAX_BYTES = 200_000
_MAX_DEPTH = 12
# After aliases are expanded:
_MAX_VALUES = 50_000
_MAX_CHARACTERS = 2_000_000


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
    node = _compose(path)
    _check_size(node, path)
    document = Document(str(path), lines={(): 1})
    document.root = _plain(node, (), document)
    return document


def _compose(path: Path) -> Any:
    """The nodes of the file's one document. An alias is still the very node that it names, so it costs nothing."""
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
    if not nodes:
        raise PcsbenchError(f"{path}:1: the file holds nothing; write `key: value` lines")
    if len(nodes) > 1:
        raise PcsbenchError(f"{path}:{_line(nodes[1])}: the file holds several documents; keep one")
    return nodes[0]


def _check_size(root: Any, path: Path) -> None:
    """Walk every key and value as often as aliases repeat it, and stop at the first limit that is passed."""
    values = 0
    characters = 0
    waiting = [(root, 0)]
    while waiting:
        node, depth = waiting.pop()
        if isinstance(node, ScalarNode):
            characters += len(node.value)
        else:
            values += len(node.value)
            children = node.value if isinstance(node, SequenceNode) else itertools.chain.from_iterable(node.value)
            waiting += [(child, depth + 1) for child in children]
        if depth > _MAX_DEPTH or values > _MAX_VALUES or characters > _MAX_CHARACTERS:
            raise PcsbenchError(
                f"{path}: more than {_MAX_VALUES:,} values or {_MAX_DEPTH} levels, or {_MAX_CHARACTERS:,} characters; "
                "check its aliases"
            )


def _plain(node: Any, place: Place, document: Document) -> Any:
    if isinstance(node, ScalarNode):
        return node.value if node.style else parse_scalar(node.value)
    if isinstance(node, MappingNode):
        return _plain_mapping(node, place, document)
    items = []
    for position, item in enumerate(node.value):
        document.lines[(*place, position)] = _line(item)
        items.append(_plain(item, (*place, position), document))
    return items


def _plain_mapping(node: Any, place: Place, document: Document) -> dict[str, Any]:
    """Its own keys win over those that `<<` merges in."""
    own = {}
    merged = {}
    first_lines: dict[str, int] = {}
    for key_node, item in node.value:
        line = _line(key_node)
        if not isinstance(key_node, ScalarNode):
            raise PcsbenchError(f"{document.name}:{line}: a list or a mapping cannot be a key; write `name: value`")
        key = key_node.value.strip()
        if key == "<<" and isinstance(item, MappingNode):
            merged.update(_plain_mapping(item, (*place, key), document))
        elif key_name(key) in first_lines:
            document.problems.append((line, f"key {key!r} repeats line {first_lines[key_name(key)]}; keep one"))
        else:
            first_lines[key_name(key)] = line
            document.lines[(*place, key)] = line
            own[key] = _plain(item, (*place, key), document)
    return merged | own


def _line(node: Any) -> int:
    return node.start_mark.line + 1


def as_list(place: Place, value: Any) -> list[tuple[Place, Any]]:
    """The items of a list with their places. A single value, or `a, b` without brackets, is a list too."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str):
        value = [part for part in re.split(r",(?!\d)\s*", value.strip()) if part]
    if not isinstance(value, list | tuple | range):
        return [(place, value)]
    return [((*place, i), item) for i, item in enumerate(value)]
