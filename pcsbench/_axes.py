"""The axes of a cube as data: their names, their labels, and which cells a swept parameter touches."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import axis_name

# The three owners: the axes that list methods, signals and solvers. Any further axis sets a parameter of one.
METHOD = "sampling_method"
SIGNAL = "signal"
SOLVER = "reconstruction_solver"
METRIC = "metric"  # It is no axis, but its labels stand beside the owners' wherever their code matters.
KINDS = {METHOD: "method", SIGNAL: "signal", SOLVER: "solver"}
PREFIXES = {METHOD: "method", SIGNAL: "signal", SOLVER: "reconstruction"}  # of the axes of their parameters

# A cell's value on each axis. None stands on an axis that does not touch the cell.
Labels = tuple[Any, ...]


class AxisScope(NamedTuple):
    """What an axis beyond the first five affects.

    Attributes
    ----------
    owner
        METHOD, SIGNAL or SOLVER: the axis itself, or the one whose `parameter` it sets.
    touches
        The labels on the owner's axis to which the parameter applies, or None for all.
    masks
        Whether the masks differ along it.
    """

    owner: str
    parameter: str = ""
    touches: Sequence[str] | None = None
    masks: bool = False

    def applies(self, cell: Mapping[str, Any]) -> bool:
        return self.touches is None or self.owner not in cell or cell[self.owner] in self.touches


# The first axis that was offered. Unlike any other parameter of a signal, it is part of the masks' seed.
SPARSITY = {"sparsity": AxisScope(SIGNAL, "sparsity", masks=True)}


def in_order(scopes: Mapping[str, AxisScope]) -> dict[str, AxisScope]:
    """A fixed order, so that a cube which gained its axes one by one equals one that had them from the start."""
    owners = list(PREFIXES)
    return dict(sorted(scopes.items(), key=lambda item: (owners.index(item[1].owner), item[1].parameter)))


def coordinate(value: Any) -> Any:
    """A parameter's value as a cube holds it: a number as it is, and anything else as text."""
    return value if isinstance(value, numbers.Real) and not isinstance(value, bool) else label_text(value)


def label_text(value: Any) -> str:
    """One text for each value, in which 1 and 1.0 are the same."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(label_text, value))}]"
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "null"}[value]
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value)


def cell_text(labels: Iterable[Any]) -> str:
    """A cell in a message: its labels on the axes that touch it."""
    shown = [label for label in labels if label is not None]
    return " ".join(f"{label:g}" if isinstance(label, float) else str(label) for label in shown)


def resolve_axis(typed: object, axes: Sequence[str]) -> str:
    """The axis that is meant by its name, by `method.rate`, or by plain `rate` where only one axis has that."""
    if (name := axis_name(typed)) in axes:
        return name
    matches = [axis for prefix in PREFIXES.values() if (axis := f"{prefix}_{name}") in axes]
    if len(matches) > 1:
        raise PcsbenchError(f"axis {str(typed)!r} is ambiguous; write {' or '.join(matches)}")
    if not matches:
        raise PcsbenchError(unknown("axis", typed, axes))
    return matches[0]
