"""Methods, metrics, signals and analyses by name. Each is one function with typed keyword parameters."""

import functools
import importlib
import inspect
import math
import re
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, TypeVar

from pcsbench._errors import NotApplicableError, PcsbenchError, unknown
from pcsbench._values import key_name

Function = TypeVar("Function", bound=Callable[..., Any])
Params = dict[str, Any]


class ParameterError(PcsbenchError):
    """A parameter that is unknown, missing or out of range. `key` lets a spec point at its line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Entry:
    """A registered function, and what its registration says about it."""

    name: str
    function: Callable[..., Any]
    traits: Mapping[str, Any]

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def own(self, params: Mapping[str, Any]) -> Params:
        """Those of `params` that the function takes."""
        taken = parameters(self.function)
        return {key: value for key, value in params.items() if key in taken}


def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The keyword-only parameters of a function: those that a spec may set."""
    listed = inspect.signature(function).parameters
    return {name: parameter for name, parameter in listed.items() if parameter.kind is parameter.KEYWORD_ONLY}


def check_parameters(owner: str, given: Mapping[str, Any], *functions: Callable[..., Any]) -> Params:
    """Convert `given` to the types that the functions declare, and leave out what equals a default.

    Leaving defaults out keeps seeds and stored definitions the same when a function gains a parameter.
    """
    declared = {
        key_name(name): (parameter, function)
        for function in functions
        for name, parameter in parameters(function).items()
    }
    checked, seen = {}, set()
    for key, value in given.items():
        if key_name(key) not in declared:
            if any(
                key in inspect.signature(function).parameters and not is_built_in(function) for function in functions
            ):
                raise ParameterError(key, f"{owner}: {key} must be keyword-only; put `*,` before it in the function")
            raise ParameterError(key, f"{owner}: {unknown('parameter', key, declared)}")
        seen.add(key_name(key))
        parameter, function = declared[key_name(key)]
        hint = typing.get_type_hints(function, include_extras=True).get(parameter.name, Any)
        try:
            value = _convert(value, hint)
        except ValueError as error:
            raise ParameterError(key, f"{owner}: {key} cannot be {value!r}; {error}") from None
        if value != parameter.default:
            checked[parameter.name] = value
    for key, (parameter, _) in declared.items():
        if parameter.default is parameter.empty and key not in seen:
            raise ParameterError(key, f"{owner} needs the parameter {key!r}; add it")
    return dict(sorted(checked.items()))


def check_lengths(entry: Entry, params: Params, ndim: int) -> None:
    """Raise NotApplicableError if a list meant to have a value for each dimension has another length."""
    for key in ("rate", "decay"):
        values = params.get(key)
        if is_built_in(entry.function) and isinstance(values, tuple) and len(values) not in (1, ndim):
            raise NotApplicableError(
                f"{entry.name}: {key} has {len(values)} values for {ndim} dimension(s); give one value, or one for each"
            )


def _convert(value: Any, hint: Any) -> Any:
    import pydantic  # slow to import, and most commands set no parameter

    items = value if isinstance(value, list | tuple) else [value]
    switch = hint is Any or bool in (hint, *typing.get_args(hint))
    if not switch and any(isinstance(item, bool) for item in items):
        raise ValueError("true and false suit only switches")
    attempts = [value, [value]]
    if isinstance(value, list | tuple) and len(value) == 1 and hint is not Any:
        attempts.insert(0, value[0])  # so that `rate: [3]` seeds as `rate: 3` does
    elif isinstance(value, str):
        percent = re.fullmatch(r"(\d+\.?\d*) ?%", value)
        attempts.insert(1, float(percent[1]) / 100 if percent else value.strip().lower())
    messages = []
    for attempt in attempts:
        try:
            converted = pydantic.TypeAdapter(hint).validate_python(attempt)
        except pydantic.ValidationError as error:
            messages.append(error.errors()[0]["msg"].replace("Input", "it", 1).removeprefix("Value error, "))
            continue
        items = converted if isinstance(converted, list | tuple) else [converted]
        if any(isinstance(item, float) and not math.isfinite(item) for item in items):
            raise ValueError("it should be finite")
        return converted
    raise ValueError(messages[0])


class Registry:
    """The functions of one kind. The modules that hold the built-in ones load on first use."""

    def __init__(self, kind: str, separator: str, *modules: str) -> None:
        self.kind, self._separator, self._modules = kind, separator, modules
        self._entries: dict[str, Entry] = {}

    def canonical(self, typed: object) -> str:
        return key_name(typed).replace("_", self._separator)

    def register(self, name: str, **traits: Any) -> Callable[[Function], Function]:
        if callable(name):
            raise PcsbenchError(f'give the {self.kind} a name, as in @register_{self.kind}("mine")')
        key = self.canonical(name)
        if not key_name(key).isidentifier():
            raise PcsbenchError(f"{name!r} cannot name a {self.kind}; use letters, digits, - and _")

        def add(function: Function) -> Function:
            if not is_built_in(function) and key in self.built_in():
                raise PcsbenchError(f"the {self.kind} {key!r} is built in; choose another name")
            self._entries[key] = Entry(key, function, traits)
            return function

        return add

    def built_in(self) -> dict[str, Entry]:
        for module in self._modules:
            importlib.import_module(f"pcsbench.{module}")
        return {name: entry for name, entry in self._entries.items() if is_built_in(entry.function)}

    def all(self) -> dict[str, Entry]:
        built_in = self.built_in()
        _load_entry_points()
        return built_in | self._entries

    def find(self, typed: object) -> Entry | None:
        key = self.canonical(typed)
        return self.built_in().get(key) or self.all().get(key)

    def get(self, typed: object) -> Entry:
        entry = self.find(typed)
        if entry is None:
            raise PcsbenchError(unknown(self.kind, typed, self.all()))
        return entry


def is_built_in(function: Callable[..., Any]) -> bool:
    return getattr(function, "__module__", "").startswith("pcsbench.")


@functools.cache
def _load_entry_points() -> None:
    for point in entry_points(group="pcsbench.plugins"):
        try:
            point.load()
        except Exception as error:
            raise PcsbenchError(
                f"the installed plugin {point.value} does not load ({error!r}); repair or uninstall it"
            ) from error


def analysis_options(*, where: dict[str, Any] | None = None) -> None:
    """The parameter that every analysis takes."""


METHODS = Registry("method", "-", "sampling._random", "sampling._gap", "sampling._quantile", "sampling._offset")
METRICS = Registry("metric", "_", "metrics._scores", "recovery._scores")
SIGNALS = Registry("signal", "-", "recovery._signals", "recovery._measured")
ANALYSES = Registry("analysis", "-", "report._analyses")
