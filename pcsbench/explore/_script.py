"""Calls of pcsbench's public functions that can be both made and printed, so the two cannot differ."""

from collections.abc import Mapping
from typing import Any

import pcsbench


class Name(str):
    """A variable of the printed lines."""

    def __repr__(self) -> str:
        return str(self)


class Call:
    """A call of `pcsbench.<function>`, whose arguments may be Names."""

    def __init__(self, function: str, /, *arguments: Any, **options: Any) -> None:
        self.function = function
        self.arguments = arguments
        self.options = options

    def run(self, **variables: Any) -> Any:
        def value(argument: Any) -> Any:
            return variables[argument] if isinstance(argument, Name) else argument

        options = {name: value(option) for name, option in self.options.items()}
        return getattr(pcsbench, self.function)(*map(value, self.arguments), **options)

    def __repr__(self) -> str:
        options = [f"{name}={value!r}" for name, value in self.options.items()]
        return f"pcsbench.{self.function}({', '.join([*map(repr, self.arguments), *options])})"


def script(variables: Mapping[str, Any]) -> str:
    """The lines that assign each value or Call to its name."""
    return "\n".join(["import pcsbench", "", *(f"{name} = {value!r}" for name, value in variables.items())])
