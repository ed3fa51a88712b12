"""Read the keys of one section of a spec. Each step records its problems, and carries on with a stand-in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from pcsbench._errors import PcsbenchError
from pcsbench._yaml import Document, Place, as_list

T = TypeVar("T")

_EXAMPLES = {
    "realizations": "100",
    "sweep": "{method: nus, size: 40, coverage: 25%}",
    "sampling_method": "[nus, pcs]",
    "grid_size": "[40, 60]",
    "coverage": "[0.25, 0.5]",
}


@dataclass(frozen=True)
class Section:
    document: Document
    place: Place
    found: dict[str, tuple[Place, Any]]

    def __contains__(self, key: str) -> bool:
        return key in self.found

    def place_of(self, key: str) -> Place:
        if key in self:
            return self.found[key][0]
        return self.place

    def require(self, *keys: str) -> None:
        for key in keys:
            # A misspelt or empty key has its message already.
            said = any(f"mean {key!r}" in text or f"{key} has no" in text for _, text in self.document.problems)
            if key not in self and not said:
                self.document.complain(self.place, f"key {key!r} is missing; add `{key}: {_EXAMPLES[key]}`")

    def one(self, key: str, default: T, parse: Callable[[Any], T]) -> T:
        if key in self:
            place, value = self.found[key]
            with self.document.at(*place):
                return parse(value)
        return default

    def each(self, key: str, default: Any, parse: Callable[[Any], T]) -> tuple[T, ...]:
        parsed: dict[str, T] = {}
        for place, item in self._items(key, default):
            with self.document.at(*place):
                if repr(result := parse(item)) in parsed:
                    raise PcsbenchError(f"{key} lists {item} twice; remove one")
                parsed[repr(result)] = result
        return tuple(parsed.values())

    def labelled(self, key: str, default: Any, parse: Callable[[Any], tuple[str, T]]) -> dict[str, tuple[Place, T]]:
        """Each item by its label, with its place."""
        parsed: dict[str, tuple[Place, T]] = {}
        for place, item in self._items(key, default):
            with self.document.at(*place):
                label, value = parse(item)
                if label.lower() in map(str.lower, parsed):
                    raise PcsbenchError(f"{key} lists {label.lower()} twice; remove one, or label them apart")
                parsed[label] = (place, value)
        return parsed

    def refuse_twins(self, key: str, labelled: dict[str, Any]) -> None:
        for label, value in labelled.items():
            if (twin := next(other for other in labelled if labelled[other] == value)) != label:
                self.document.complain(self.place_of(key), f"{key}: {twin} and {label} are the same; remove one")

    def _items(self, key: str, default: Any) -> list[tuple[Place, Any]]:
        items = as_list(*self.found.get(key, (self.place, default)))
        if key in self and not items and key not in ("analyses", "plugins"):
            self.document.complain(self.place_of(key), f"{key} is an empty list; give at least one value")
        return items
