"""Methods, metrics, signals, solvers and analyses by name. Each is one function with typed keyword parameters."""

import contextlib
import functools
import importlib
import inspect
import logging
import math
import re
import traceback
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, Generic, TypeVar

from pcsbench._errors import NotApplicableError, PcsbenchError, unknown
from pcsbench._traits import MethodTraits, MetricTraits, SignalTraits, SolverTraits
from pcsbench._values import key_name

Function = TypeVar("Function", bound=Callable[..., Any])
Traits = TypeVar("Traits")
Params = dict[str, Any]

PER_DIMENSION = "one value, or one for each dimension"  # marks a parameter, as in Annotated[Rates, PER_DIMENSION]

_PLUG_INS_HIDDEN = ContextVar("plug_ins_hidden", default=False)


class ParameterError(PcsbenchError):
    """A parameter that is unknown, missing or out of range. `key` lets a spec point at its line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Entry(Generic[Traits]):
    """A registered function, and what its registration says about it."""

    name: str
    function: Callable[..., Any]
    traits: Traits

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def place(self) -> str:
        """To start a message with: the file and line of a user's function, and nothing for a built-in one."""
        code = getattr(inspect.unwrap(self.function), "__code__", None)
        return f"{code.co_filename}:{code.co_firstlineno}: " if code and not is_built_in(self.function) else ""

    def blame(self, error: BaseException) -> str:
        """One line about an error that came out of a user's function, or nothing for any other error."""
        function = inspect.unwrap(self.function)
        code = getattr(function, "__code__", None)
        frames = [(frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        if code is None or is_built_in(function) or not any(each is code for each, _ in frames):
            return ""
        line = [line for each, line in frames if each.co_filename == code.co_filename][-1]
        return f"{code.co_filename}:{line}: {self.name} raised {type(error).__name__}: {error}"

    def own(self, params: Mapping[str, Any]) -> Params:
        """Those of `params` that the function takes."""
        taken = parameters(self.function)
        return {key: value for key, value in params.items() if key in taken}


def parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The keyword-only parameters of a function: those that a spec may set."""
    try:
        return _parameters(function)
    except TypeError:  # a callable object that cannot be hashed
        return _parameters.__wrapped__(function)


@functools.lru_cache(maxsize=1024)
def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    listed = inspect.signature(function).parameters
    return {name: parameter for name, parameter in listed.items() if parameter.kind is parameter.KEYWORD_ONLY}


def defaults(*functions: Callable[..., Any]) -> Params:
    """The default of each parameter, or None where it has none. A later function overrides an earlier one."""
    listed = {name: each for function in functions for name, each in parameters(function).items()}
    return {name: None if each.default is each.empty else each.default for name, each in listed.items()}


def check_parameters(owner: str, given: Mapping[str, Any], *functions: Callable[..., Any]) -> Params:
    """Convert `given` to the types that the functions declare, and leave out what equals a default.

    Leaving defaults out keeps seeds and stored definitions the same when a function gains a parameter.
    """
    declared = _declared(functions)
    checked = {}
    for key, value in given.items():
        value = convert_parameter(owner, key, value, *functions)
        parameter, _ = declared[key_name(key)]
        if value is not parameter.default and (hasattr(value, "shape") or value != parameter.default):
            checked[parameter.name] = value
    for key, (parameter, _) in declared.items():
        if parameter.default is parameter.empty and parameter.name not in checked:
            raise ParameterError(key, f"{owner} needs the parameter {key!r}; add it")
    return dict(sorted(checked.items()))


def convert_parameter(owner: str, key: str, value: Any, *functions: Callable[..., Any]) -> Any:
    """One value, in the type that the last of the functions to take it declares."""
    declared = _declared(functions)
    if key_name(key) not in declared:
        if any(key in inspect.signature(function).parameters and not is_built_in(function) for function in functions):
            raise ParameterError(key, f"{owner}: {key} must be keyword-only; put `*,` before it in the function")
        raise ParameterError(key, f"{owner}: {unknown('parameter', key, declared)}")
    parameter, function = declared[key_name(key)]
    try:
        return _convert(value, typing.get_type_hints(function, include_extras=True).get(parameter.name, Any))
    except (NameError, TypeError, RuntimeError):  # from an annotation that Python or pydantic cannot resolve
        raise ParameterError(
            key, f"{owner}: the type of {key} cannot be checked; annotate it with numbers, str, bool or tuples of them"
        ) from None
    except ValueError as error:
        raise ParameterError(key, f"{owner}: {key} cannot be {value!r}; {error}") from None


def _declared(functions: Sequence[Callable[..., Any]]) -> dict[str, tuple[inspect.Parameter, Callable[..., Any]]]:
    return {key_name(name): (each, function) for function in functions for name, each in parameters(function).items()}


def per_dimension_lists(entry: Entry, params: Params) -> dict[str, tuple[Any, ...]]:
    """Those of `params` that give a built-in function a value for each dimension."""
    lists = {key: values for key, values in entry.own(params).items() if isinstance(values, tuple)}
    if not lists or not is_built_in(entry.function):
        return {}
    declared = parameters(entry.function)
    return {
        key: values
        for key, values in lists.items()
        if key in ("rate", "decay") or PER_DIMENSION in getattr(declared[key].annotation, "__metadata__", ())
    }


def check_lengths(entry: Entry, params: Params, ndim: int) -> None:
    """Raise NotApplicableError if a list meant to have a value for each dimension has another length."""
    for key, values in per_dimension_lists(entry, params).items() if params else ():
        if len(values) not in (1, ndim):
            raise NotApplicableError(
                f"{entry.name}: {key} has {len(values)} values for {ndim} dimension(s); give one value, or one for each"
            )


def _convert(value: Any, hint: Any) -> Any:
    import pydantic  # slow to import, and most commands set no parameter

    items = value if isinstance(value, list | tuple) else [value]
    bare = typing.get_args(hint)[0] if typing.get_origin(hint) is typing.Annotated else hint
    switch = bare is Any or bool in (bare, *typing.get_args(bare))
    if not switch and any(isinstance(item, bool) for item in items):
        raise ValueError("true and false suit only switches")
    attempts = [value, [value]]
    if isinstance(value, list | tuple) and len(value) == 1 and hint is not Any:
        attempts.insert(0, value[0])  # so that `rate: [3]` seeds as `rate: 3` does
    elif isinstance(value, str):
        percent = re.fullmatch(r"(\d+\.?\d*) ?%", value)
        attempts.insert(1, float(percent[1]) / 100 if percent else value.strip().lower())
    adapter = pydantic.TypeAdapter(hint)
    messages = []
    for attempt in attempts:
        try:
            converted = adapter.validate_python(attempt)
        except pydantic.ValidationError as error:
            messages.append(error.errors()[0]["msg"].replace("Input", "it", 1).removeprefix("Value error, "))
            continue
        items = converted if isinstance(converted, list | tuple) else [converted]
        if any(isinstance(item, float) and not math.isfinite(item) for item in items):
            raise ValueError("it should be finite")
        return converted
    raise ValueError(messages[0])


class Registry(Generic[Traits]):
    """The functions of one kind. The modules that hold the built-in ones load on first use.

    A plug-in may not take a `reserved` name. It may take any other built-in one, and then stands in for it, so
    that a plug-in keeps working when a later version builds in a function of its name.
    """

    def __init__(self, kind: str, separator: str, *modules: str, reserved: str = "") -> None:
        self.kind = kind
        self._separator = separator
        self._modules = modules
        self._reserved = reserved.split()
        self._built_in: dict[str, Entry[Traits]] = {}
        self._entries: dict[str, Entry[Traits]] = {}  # of plug-ins

    def canonical(self, typed: object) -> str:
        return key_name(typed).replace("_", self._separator)

    def register(self, name: str, traits: Traits) -> Callable[[Function], Function]:
        def add(function: Function) -> Function:
            entries = self._built_in if is_built_in(function) else self._entries
            entries[name] = Entry(name, function, traits)
            return function

        return add

    def plug_in(self, name: str, arguments: Sequence[str], traits: Traits) -> Callable[[Function], Function]:
        """`register` for a user's function, which will be called with these positional `arguments`."""
        if callable(name):
            raise PcsbenchError(f'give the {self.kind} a name, as in @register_{self.kind}("mine")')
        key = self.canonical(name)
        if not key_name(key).isidentifier():
            raise PcsbenchError(f"{name!r} cannot name a {self.kind}; use letters, digits, - and _")
        if key in self._reserved:
            raise PcsbenchError(f"the {self.kind} {key!r} is built in; choose another name")

        def add(function: Function) -> Function:
            _check_signature(self.kind, Entry(key, function, traits), arguments)
            if key in self.built_in():
                logging.getLogger("pcsbench").warning(f"Your {self.kind} {key!r} stands in for the built-in one.")
            return self.register(key, traits)(function)

        return add

    @contextlib.contextmanager
    def holding(self, entries: Iterable[Entry[Traits]]) -> Iterator[None]:
        """In this block the names of these entries stand for them, even if they were registered anew since."""
        wanted = {entry.name: entry for entry in entries}
        displaced = {name: self._entries.get(name) for name in wanted}
        self._set_plug_ins(wanted)
        try:
            yield
        finally:
            self._set_plug_ins(displaced)

    def _set_plug_ins(self, entries: Mapping[str, Entry[Traits] | None]) -> None:
        for name, entry in entries.items():
            if entry is None or is_built_in(entry.function):
                self._entries.pop(name, None)
            else:
                self._entries[name] = entry

    def built_in(self) -> dict[str, Entry[Traits]]:
        for module in self._modules:
            importlib.import_module(f"pcsbench.{module}")
        return dict(self._built_in)

    def plug_ins(self) -> list[Entry[Traits]]:
        return list(self._entries.values())

    def all(self) -> dict[str, Entry[Traits]]:
        built_in = self.built_in()
        if _PLUG_INS_HIDDEN.get():
            return built_in
        _load_entry_points()
        return built_in | self._entries

    def find(self, typed: object) -> Entry[Traits] | None:
        key = self.canonical(typed)
        return (self.built_in() if key in self._reserved else self.all()).get(key)

    def get(self, typed: object) -> Entry[Traits]:
        entry = self.find(typed)
        if entry is None:
            raise PcsbenchError(unknown(self.kind, typed, self.all()))
        return entry


def _check_signature(kind: str, entry: Entry, arguments: Sequence[str]) -> None:
    try:
        signature = inspect.signature(entry.function)
        signature.bind(*arguments, **parameters(entry.function))
    except ValueError:  # A compiled function may not show its signature.
        return
    except TypeError as error:
        raise PcsbenchError(
            f"{entry.place}the {kind} {entry.name!r} has the wrong signature ({error}); write "
            f"f({', '.join(arguments)}, *, parameter=default), with a `*` before its own parameters"
        ) from None


def is_built_in(function: Callable[..., Any]) -> bool:
    return getattr(function, "__module__", "").startswith("pcsbench.")


@contextlib.contextmanager
def without_plug_ins() -> Iterator[None]:
    """In this block the registries know only built-in functions, and load no installed plug-in."""
    token = _PLUG_INS_HIDDEN.set(True)
    try:
        yield
    finally:
        _PLUG_INS_HIDDEN.reset(token)


@functools.cache
def _load_entry_points() -> None:
    for point in entry_points(group="pcsbench.plugins"):
        try:
            point.load()
        except Exception as error:
            raise PcsbenchError(
                f"the installed plugin {point.value} does not load ({error!r}); repair or uninstall it"
            ) from error


def analysis_options(*, where: dict[str, Any] | list[str] | str | None = None) -> None:
    """The parameter that every analysis takes."""


METHODS = Registry[MethodTraits](
    "method",
    "-",
    *("sampling._random", "sampling._gap", "sampling._quantile", "sampling._offset"),
    *("sampling._hyberts", "sampling._file", "advice._method"),
    reserved="nus pcs fcpcs rpd exponential gaussian sine deterministic-exponential poisson-gap sine-gap sine-burst "
    "quantile constant-offset random-offset",
)
METRICS = Registry[MetricTraits](
    "metric",
    "_",
    *("metrics._scores", "scoring._metrics"),
    reserved="coherence origin_coherence coherence_lower_bound coherence_upper_bound psr psr_outside_lobe "
    "traditional_coherence guaranteed_sparsity largest_gap sensitivity recovered residual peaks_matched peaks_lost "
    "peaks_gained intensity_correlation position_error direct_position_error",
)
SIGNALS = Registry[SignalTraits](
    "signal", "-", "signals._synthetic", "signals._measured", "signals._model", reserved="spikes peaks data"
)
SOLVERS = Registry[SolverTraits](
    "solver", "-", "solvers._built_in", reserved="ist basis-pursuit zero-fill irls external"
)
ANALYSES = Registry[None]("analysis", "-", "report._analyses")
