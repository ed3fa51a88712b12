"""A digest of what a user's function does, which comments, docstrings, line numbers and file names do not change.

It covers the function's instructions and defaults, and all that they refer to: helpers, classes, constants and the
user's own modules. Of a library it holds only the name. A new digest need not mean new results; it asks for a check.
"""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import inspect
import pickle
import random
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)  # Their state changes as they are used.
_MAX_DEPTH = 40


class Fingerprint:
    """`digest` is the fingerprint of a function, and `definitions` are the user's functions and classes in it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._own_package = _package_of(function)
        self._hash = hashlib.sha256()
        self._seen: dict[int, Any] = {}  # The values are held, so that no other object gets their id.
        self.definitions: list[Any] = []
        self._add(function, 0)
        self.digest = self._hash.hexdigest()[:16]

    def _write(self, *parts: object) -> None:
        self._hash.update(repr(parts).encode(errors="backslashreplace"))

    def _add(self, value: Any, depth: int) -> None:
        if isinstance(value, _PLAIN):
            self._write(value)
        elif id(value) not in self._seen and depth < _MAX_DEPTH:
            if not isinstance(value, tuple | frozenset):  # Python shares equal constants as it likes.
                self._seen[id(value)] = value
            self._write(type(value).__name__)
            for part in self._parts(value):
                self._add(part, depth + 1)
            self._write("end")

    def _parts(self, value: Any) -> Iterator[Any]:
        """The values that make up one that is not plain."""
        if isinstance(value, list | tuple):
            yield from value
        elif isinstance(value, set | frozenset):
            yield from sorted(value, key=repr)
        elif isinstance(value, dict):
            yield from value.items()
        elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            yield value.shape, value.dtype.str, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, types.CodeType):
            yield from ((each.opname, each.argval) for each in dis.get_instructions(value))
        elif isinstance(value, types.ModuleType):
            yield value.__name__
        elif isinstance(value, types.FunctionType):
            yield from self._parts_of_function(value)
        elif isinstance(value, type):
            yield from self._parts_of_class(value)
        elif isinstance(value, functools.partial):
            yield value.func, value.args, value.keywords
        elif isinstance(value, types.MethodType):
            yield value.__func__, value.__self__
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif not isinstance(value, _GENERATORS):
            yield from self._parts_of_object(value)

    def _parts_of_function(self, function: types.FunctionType) -> Iterator[Any]:
        for cell in function.__closure__ or ():  # A library's decorator keeps the user's function in one.
            with contextlib.suppress(ValueError):  # The variable has no value yet.
                yield cell.cell_contents
        if not self._is_users(function.__globals__.get("__name__", "")):
            yield function.__qualname__
            return
        self.definitions.append(function)
        yield function.__code__, function.__defaults__, function.__kwdefaults__
        instructions = list(_instructions(function.__code__))
        names = [each.argval for each in instructions if each.opcode in dis.hasname]
        yield from self._referred(function.__globals__, names, set())
        for imported in (each.argval for each in instructions if each.opname == "IMPORT_NAME"):
            yield _own_module_text(imported)

    def _referred(self, namespace: Mapping[str, Any], names: list[str], visited: set[str]) -> Iterator[Any]:
        """The values of those names in a module, and in the user's other modules that it has under those names."""
        for name in dict.fromkeys(names):
            if name in namespace and not name.startswith("__"):
                value = namespace[name]
                yield name, value
                is_module = isinstance(value, types.ModuleType)
                if is_module and value.__name__ not in visited and self._is_users(value.__name__):
                    visited.add(value.__name__)
                    yield from self._referred(vars(value), names, visited)

    def _parts_of_class(self, kind: type) -> Iterator[Any]:
        yield kind.__qualname__
        if self._is_users(kind.__module__):
            self.definitions.append(kind)
            yield kind.__bases__
            for name, member in vars(kind).items():
                if callable(member) or not name.startswith("__"):
                    yield name, member

    def _parts_of_object(self, value: Any) -> Iterator[Any]:
        if wrapped := inspect.getattr_static(value, "__wrapped__", None):  # as by numba or functools.cache
            yield value.__wrapped__ if isinstance(value, staticmethod | classmethod) else wrapped
        elif self._is_users(type(value).__module__):
            yield type(value), getattr(value, "__dict__", None)
            yield [getattr(value, slot, None) for slot in getattr(value, "__slots__", ())]
        else:
            with contextlib.suppress(Exception):  # A lock or an open file has no content to compare.
                yield hashlib.sha256(pickle.dumps(value)).digest()

    def _is_users(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package == "pcsbench" or package in sys.stdlib_module_names:
            return False
        file = getattr(sys.modules.get(module), "__file__", None)
        return package == self._own_package or not (file and _is_installed(file))


def _package_of(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return (getattr(function, "__module__", None) or "").partition(".")[0]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Also those of the functions and comprehensions within."""
    for instruction in dis.get_instructions(code):
        yield instruction
        if isinstance(instruction.argval, types.CodeType):
            yield from _instructions(instruction.argval)


def _own_module_text(name: str) -> bytes:
    """The file of a user's module that a function imports only when it runs."""
    package = name.partition(".")[0]
    with contextlib.suppress(ImportError, ValueError, OSError):
        found = importlib.util.find_spec(package)
        if found and found.origin and package != "pcsbench" and not _is_installed(found.origin):
            return Path(found.origin).read_bytes()
    return b""


def _is_installed(file: str) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(file).is_relative_to(library) for library in libraries)
