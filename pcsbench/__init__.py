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
__all__ = ["__version__", *sorted(_MODULE_OF)]

if TYPE_CHECKING:  # for editors and type checkers
    from pcsbench import hypercomplex
    from pcsbench._errors import PcsbenchError
    from pcsbench._plugins import register_method, register_metric
    from pcsbench.analysis._query import best, rows, summary
    from pcsbench.formats._schedule import Schedule
    from pcsbench.formats._schedule_reader import read_schedule
    from pcsbench.metrics._coherence import coherence, psr
    from pcsbench.metrics._hpsf import column_norms, hpsf
    from pcsbench.metrics._psf import psf_power, psf_set
    from pcsbench.metrics._trial import score
    from pcsbench.recovery._basis_pursuit import ConvergenceWarning, basis_pursuit
    from pcsbench.recovery._ist import ist
    from pcsbench.report._page import write_report
    from pcsbench.sampling._design import draw
    from pcsbench.sampling._gap import gap_sample, poisson_gap_distribution
    from pcsbench.sampling._request import Request
    from pcsbench.store._reader import open_results
    from pcsbench.store._status import status
    from pcsbench.sweep._redraw import redraw
    from pcsbench.sweep._run import run
    from pcsbench.sweep._spec import Spec
    from pcsbench.sweep._spec_reader import load_spec


def __getattr__(name: str) -> Any:
    if name == "hypercomplex":
        return importlib.import_module("pcsbench.hypercomplex")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pcsbench' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"pcsbench.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "hypercomplex"]
