"""What the Python reference covers: the exported names, the classes that they return, and the members of both."""

import functools
import inspect
import re
import sys
import typing
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import pcsbench

# The other members of these classes are for pcsbench itself.
ONLY_MEMBERS = {"Spec": {"to_dict"}}


def exported(module: ModuleType = pcsbench) -> dict[str, Any]:
    """The functions and classes of a module and of the modules that it exports, by their full names."""
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            found |= exported(value)
        elif callable(value):
            found[f"{module.__name__}.{name}"] = value
    return found


def returned() -> list[type]:
    """Our classes that are not exported, but are reached through results and their documented attributes."""
    known = list(exported().values())
    first_returned = len(known)
    for value in known:  # It grows on the way.
        for annotation in _outputs(value):
            known += [kind for kind in _our_classes(annotation, sys.modules[value.__module__]) if kind not in known]
    return known[first_returned:]


def members(kind: type) -> dict[str, Any]:
    """A class's public methods and properties."""
    return {name: member for name, member in vars(kind).items() if function_of(member) and _is_public(kind, name)}


def _is_public(kind: type, name: str) -> bool:
    """Of a class that is only returned: the properties that have a docstring, and what its own docstring names."""
    if kind.__name__ in ONLY_MEMBERS:
        return name in ONLY_MEMBERS[kind.__name__]
    if name.startswith("_") or name in inspect.get_annotations(kind):  # A field's default may be a function.
        return False
    if kind in exported().values():
        return True
    member = vars(kind)[name]
    is_documented_property = isinstance(member, property | functools.cached_property) and bool(member.__doc__)
    return is_documented_property or f"`{name}`" in docstring(kind)


def function_of(member: Any) -> Any:
    """The function behind a method or a property, or None for anything else."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    return member if inspect.isfunction(member) else None


def docstring(value: Any) -> str:
    """Its own: neither an inherited one, nor the signature that a dataclass or a named tuple makes up."""
    text = inspect.cleandoc(value.__doc__ or "")
    return "" if text.startswith(f"{value.__name__}(") else text


def _outputs(value: Any) -> Iterator[Any]:
    if not inspect.isclass(value):
        yield inspect.get_annotations(value).get("return")
        return
    for member in members(value).values():
        yield from _outputs(function_of(member))
    if value.__name__ not in ONLY_MEMBERS:
        words = re.findall(r"\w+", docstring(value))
        yield from (annotation for name, annotation in inspect.get_annotations(value).items() if name in words)


def _our_classes(annotation: Any, module: ModuleType) -> Iterator[type]:
    if isinstance(annotation, str):
        for name in re.findall(r"\w+", annotation):
            yield from _our_classes(getattr(module, name, None), module)
    elif parts := typing.get_args(annotation):
        for part in parts:
            yield from _our_classes(part, module)
    elif inspect.isclass(annotation) and annotation.__module__.startswith("pcsbench."):
        yield annotation
