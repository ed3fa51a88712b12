"""Let a class of any layer show itself in a notebook, through a view in `report`, which loads only then."""

import importlib
from collections.abc import Callable
from typing import Any


def shown_by(view: str) -> Callable[[Any], str]:
    """A `_repr_html_` for a class. `view` names the function of `report` that turns an instance into blocks."""

    def _repr_html_(self: Any) -> str:
        report = importlib.import_module("pcsbench.report")
        return report.to_html(getattr(report, view)(self))

    return _repr_html_
