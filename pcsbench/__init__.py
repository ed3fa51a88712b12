"""How good is this sampling schedule? Monte Carlo benchmarks of nonuniform and partial-component NMR sampling.

The names below, and those in `pcsbench.hypercomplex`, are the whole public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pcsbench._version import __version__

# Each name is imported on first use, so that the command line starts quickly.
_PUBLIC = {
    "_errors": ["PcsbenchError"],
    "_plugins": ["register_method", "register_metric"],
    "analysis._query": ["best", "rows", "summary"],
    "formats._schedule": ["Schedule"],
    "formats._schedule_reader": ["read_schedule"],
    "metrics._coherence": ["coherence", "psr"],
    "metrics._hpsf": ["column_norms", "hpsf"],
    "metrics._psf": ["psf_power", "psf_set"],
    "metrics._trial": ["score"],
    "recovery._basis_pursuit": ["ConvergenceWarning", "basis_pursuit"],
    "recovery._ist": ["ist"],
    "report._page": ["write_report"],
    "sampling._design": ["draw"],
    "sampling._gap": ["gap_sample", "poisson_gap_distribution"],
    "sampling._request": ["Request"],
    "store._reader": ["open_results"],
    "store._status": ["status"],
    "sweep._redraw": ["redraw"],
    "sweep._run": ["run"],
    "sweep._spec": ["Spec"],
    "sweep._spec_reader": ["load_spec"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = ["__version__", *sorted(_MODULE_OF)]  # noqa: PLE0604

if TYPE_CHECKING:
    pass


def __getattr__(name: str) -> Any:
    if name == "hypercomplex":
        return importlib.import_module("pcsbench.hypercomplex")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pcsbench' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"pcsbench.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "hypercomplex"]
