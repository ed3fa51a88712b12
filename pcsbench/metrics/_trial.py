"""One mask being scored, and the work that its metrics share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pcsbench._arrays import Mask, as_mask
from pcsbench._errors import PcsbenchError
from pcsbench._registry import METRICS, Entry, Params, check_lengths, check_parameters
from pcsbench.metrics._sidelobes import FullComponent, sidelobes

if TYPE_CHECKING:
    from pcsbench.metrics._search import Search

DEFAULT_METRICS = ("coherence", "origin_coherence", "psr")


@dataclass(frozen=True)
class Trial:
    """`make_recovery` pairs the mask with the spec's signal, if there is one."""

    mask: Mask
    make_recovery: Callable[[], Any] = lambda: None

    @cached_property
    def sidelobes(self) -> "FullComponent | Search":
        return sidelobes(self.mask)

    @cached_property
    def recovery(self) -> Any:
        return self.make_recovery()


@dataclass(frozen=True)
class Metric:
    """A registered metric with its parameters set."""

    entry: Entry
    params: Params

    def score(self, trial: Trial) -> float:
        arguments: list[Any] = [trial.mask if self.entry.traits.takes == "mask" else trial]
        if self.entry.traits.takes == "data":
            both = (trial.recovery.signal.data, trial.recovery.data)
            arguments = [np.broadcast_to(data, data.shape).reshape(-1, *trial.mask.shape) for data in both]
        value = self.entry.function(*arguments, **self.params)
        try:
            return float(value)
        except (TypeError, ValueError):
            raise PcsbenchError(
                f"{self.entry.place}metric {self.entry.name} returned {type(value).__name__}; it must return one number"
            ) from None


def find_metric(typed: str, params: Mapping[str, Any] | None = None) -> Metric:
    entry = METRICS.get(typed)
    return Metric(entry, check_parameters(entry.name, params or {}, entry.function))


def score(mask: ArrayLike, *metrics: str, **params: Any) -> dict[str, float]:
    """Score a mask by several metrics at once, from one set of FFTs.

    Parameters
    ----------
    mask
        Booleans of shape (T1, …, Td, 2**d).
    *metrics
        Names as `pcsbench methods` lists them. By default coherence, origin_coherence and psr.
    **params
        Parameters, such as `decay`. Each goes to the metrics that take it.
    """
    entries = [METRICS.get(name) for name in (np.hstack(metrics).tolist() if metrics else DEFAULT_METRICS)]
    given = check_parameters("score", params, *(entry.function for entry in entries)) if params else {}
    trial = Trial(as_mask(mask))
    scores = {}
    for entry in entries:
        if entry.traits.needs_signal:
            raise PcsbenchError(f"{entry.name} needs a signal; declare one in a spec, and run that")
        taken = entry.own(given)
        check_lengths(entry, taken, trial.mask.ndim - 1)
        scores[entry.name] = Metric(entry, taken).score(trial)
    return scores
