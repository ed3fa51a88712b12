"""The Python reference, from signatures and docstrings."""

import ast
import functools
import inspect
import re
import textwrap
from typing import Any

import public_names
from public_names import docstring, function_of
from sphinx.config import Config
from sphinx.ext.napoleon import NumpyDocstring

import pcsbench

# Names are grouped by the package that defines them. One that is not listed gets a group of its own, after these.
_HEADINGS = {
    "advice": "Verdicts and design",
    "sampling": "Drawing schedules",
    "schedules": "Schedule files",
    "metrics": "Metrics",
    "spec": "Sweeps",
    "sweep": "Sweeps",
    "store": "Cubes",
    "analysis": "Analyses",
    "report": "Figures and reports",
    "acquisition": "Measured data",
    "consoles": "Measured data",
    "spectrum": "Measured data",
    "processing": "Measured data",
    "solvers": "Solvers",
    "_plugins": "Plug-ins",
    "_errors": "Errors",
    "hypercomplex": "The hypercomplex algebra",
}
# Docstrings write |x|, 2**d and i_ in formulas, which reStructuredText would take for markup. Code needs no escapes.
_MARKUP = r"[|*]|_(?!\w)"
_CODE = "|".join(
    [
        r"`+[^`]*`+",
        r"^( *)>>> .*(?:\n\1.+)*",  # a doctest
        r"^( *)\S.*::\n(?:\n|\2 +.*\n?)+",  # a literal block
    ]
)


def markdown(config: Config) -> str:
    """A table of all the names, and then a section for each group of them."""
    groups = _groups()
    lines = ["", "| topic | names |", "|---|---|"]
    for heading, group in groups.items():
        lines.append(f"| {heading} | {', '.join(f'{{py:obj}}`~{name}`' for name in group)} |")
    for heading, group in groups.items():
        entries = [_entry(name, value, config) for name, value in group.items()]
        if heading == _HEADINGS["hypercomplex"]:
            entries.insert(0, _body(pcsbench.hypercomplex, config))
        lines += ["", f"## {heading}", "", "````{eval-rst}", "\n\n".join(entries), "````"]
    return "\n".join(lines)


def _groups() -> dict[str, dict[str, Any]]:
    groups: dict[str, dict[str, Any]] = {heading: {} for heading in _HEADINGS.values()}
    for name, value in public_names.exported().items():
        package = value.__module__.split(".")[1]
        heading = _HEADINGS.get(package, package.strip("_").capitalize())
        groups.setdefault(heading, {})[name] = value
    groups["Returned objects"] = {kind.__name__: kind for kind in public_names.returned()}
    return {heading: group for heading, group in groups.items() if group}


def _entry(full_name: str, value: Any, config: Config) -> str:
    """A class without a module is one that users get, and do not make."""
    module, _, name = full_name.rpartition(".")
    context = f".. py:currentmodule:: {module or None}\n\n"
    if not inspect.isclass(value):
        return context + _directive("function", name + _signature(value), _body(value, config))
    if issubclass(value, BaseException):
        body = f"{_body(value, config)}\n\nIt is a `{value.__base__.__name__}`."
        return context + _directive("exception", name, body)
    members = [_member(key, member, config) for key, member in public_names.members(value).items()]
    if module and value.__name__ not in public_names.ONLY_MEMBERS:
        name += _signature(value)
    return context + _directive("class", name, "\n\n".join([_body(value, config), *members]))


def _member(name: str, member: Any, config: Config) -> str:
    function = function_of(member)
    if isinstance(member, property | functools.cached_property):
        return _directive("property", name, _body(function, config))
    kind = type(member).__name__ if isinstance(member, classmethod | staticmethod) else "method"
    return _directive(kind, name + _signature(function), _body(function, config))


def _directive(kind: str, signature: str, body: str) -> str:
    return f".. py:{kind}:: {signature}\n\n{textwrap.indent(body, '   ')}"


class _Verbatim(str):
    """Text that a signature shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _signature(value: Any) -> str:
    """With the types as the source spells them. Evaluated, `ArrayLike` alone takes four lines."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]
    if isinstance(definition, ast.ClassDef):
        spelled = {field.target.id: field.annotation for field in definition.body if isinstance(field, ast.AnnAssign)}
    else:
        spelled = {node.arg: node.annotation for node in ast.walk(definition.args) if isinstance(node, ast.arg)}
        spelled["return"] = definition.returns
    types = {name: _Verbatim(_unquoted(node)) for name, node in spelled.items() if node is not None}
    empty = inspect.Signature.empty
    parameters = [
        parameter.replace(annotation=types.get(name, empty), default=_shown(parameter.default))
        for name, parameter in inspect.signature(value).parameters.items()
        if name not in ("self", "cls")
    ]
    return str(inspect.Signature(parameters, return_annotation=types.get("return", empty)))


def _shown(default: Any) -> Any:
    """A default that cannot be written as a literal, such as a function, is left to the docstring."""
    return _Verbatim("...") if repr(default).startswith("<") and default is not inspect.Parameter.empty else default


def _unquoted(annotation: ast.expr) -> str:
    is_quoted = isinstance(annotation, ast.Constant) and isinstance(annotation.value, str)
    return annotation.value if is_quoted else ast.unparse(annotation)


def _body(value: Any, config: Config) -> str:
    text = re.sub(f"{_CODE}|(?P<markup>{_MARKUP})", _escaped, docstring(value), flags=re.MULTILINE)
    return str(NumpyDocstring(text, config)).replace(" -- ", ": ")


def _escaped(found: re.Match[str]) -> str:
    return f"\\{found[0]}" if found["markup"] else found[0]
