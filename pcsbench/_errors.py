"""The errors that are meant for the user to read."""

import difflib
from collections.abc import Iterable


class PcsbenchError(ValueError):
    """Bad input, or a store or cluster that cannot be used. The message names the place and the remedy."""


class NotApplicableError(PcsbenchError):
    """A combination of method, scheme, approach, grid and coverage that cannot exist."""


class ConflictError(PcsbenchError):
    """A spec whose results cannot share a store with what that holds."""


class WrongGridError(PcsbenchError):
    """A schedule that does not lie on the grid that it was given. A caller may know a better remedy."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}"


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is not a known `kind`, with the nearest match and all the choices."""
    choices = [str(choice) for choice in known]
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    listing = f"choose from {', '.join(choices)}" if choices else "none is accepted here"
    return f"unknown {kind} {str(name)!r}; {hint}{listing}"


def missing_extra(package: str, extra: str, purpose: str) -> PcsbenchError:
    """The error for an optional dependency that is not installed."""
    return PcsbenchError(f"{purpose} needs {package}; run `pip install {package}` (the '{extra}' extra)")
