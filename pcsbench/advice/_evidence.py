"""The signals on which schedules are judged for an experiment, as they stand in a spec."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pcsbench._arrays import Shape
from pcsbench._registry import Params
from pcsbench.advice._budget import LANES, whole_blocks
from pcsbench.advice._experiment import Experiment
from pcsbench.scoring import find_settings
from pcsbench.solvers import Solver

Measure = Literal["verdict", "curve", "holdout"]
Rule = Literal["phased", "unphased"]

# Each has the model's batch of its place here. Searches take the later ones.
_MEASURES = ("verdict", "curve", "holdout")
_PARTS = {"verdict": "peaks", "curve": "search", "holdout": "holdout"}  # of measured traces

# A description is a guess, so a search has to do well on both sides of it. These multiply its crowding and decay.
_GUESSES = {"sparser": (1 / 2, 1 / 1.4), "more crowded": (2, 1.4)}
_LEAST_TO_SHARE = 4 * LANES  # traces, for two guesses
_BATCHES_APART = 10**6


@dataclass(frozen=True)
class Evidence:
    """`reconstruction` is that of a spec. The `rule` "unphased" is for the designs in a store of release 1.1."""

    experiment: Experiment
    grid: Shape
    reconstruction: Params
    solver: Solver
    rule: Rule

    @classmethod
    def of(
        cls, experiment: Experiment, grid: Shape, solver: str, params: Mapping[str, Any] | None, rule: Rule = "phased"
    ) -> "Evidence":
        chosen = find_settings(solver, params or {}).solver
        entry = chosen.entry
        reconstruction = {"solver": entry.name, **entry.own({"precision": "single"}), **(params or {})}
        return cls(experiment, grid, reconstruction, chosen, rule)

    @property
    def needs_neighbours(self) -> bool:
        return self.solver.entry.traits.neighbours

    @property
    def metric(self) -> str:
        """The error over the traces that hold peaks. A solver that needs no neighbours is given only those."""
        return "peak_trace_error" if self.needs_neighbours else "combined_error"

    @property
    def is_calibrated(self) -> bool:
        return self.reconstruction["solver"] == "ist"

    @property
    def may_hasten(self) -> bool:
        return self.rule == "phased" and self.reconstruction == {"solver": "ist", "precision": "single"}

    def measured_traces(self, stage: Measure) -> int:
        """How many measured traces judge in that stage: none, unless the experiment is like a spectrum."""
        like = self.experiment.spectrum
        if like is None or not like.covers(self.grid) or not (stage == "verdict" or like.can_be_split):
            return 0
        return like.traces[_PARTS[stage]]

    def for_measure(self, stage: Measure, traces: int) -> Params:
        """The measured traces, or else so many of the model, drawn anew in each realization."""
        if not self.measured_traces(stage):
            return self.model(traces, _MEASURES.index(stage)) | {"redraw": True}
        if stage == "verdict" and self.needs_neighbours:
            return self._measured()
        return self._measured() | {"part": _PARTS[stage]}

    def for_search(self, step: int, traces: int) -> list[Params]:
        """Fixed signals that share about so many traces. Those of the model are new in each `step`."""
        signals = []
        if self.measured_traces("curve"):
            traces = whole_blocks(traces / 2)
            signals.append(self._measured() | {"label": "measured", "part": "search", "traces": traces})
        batch = len(_MEASURES) + step
        if self.rule == "unphased" or traces < _LEAST_TO_SHARE:
            return [*signals, self.model(traces, batch)]
        for number, (label, (crowding, decay)) in enumerate(_GUESSES.items()):
            guess = self.model(whole_blocks(traces / len(_GUESSES)), batch + number * _BATCHES_APART)
            decays = [min(decay * each, 100) for each in guess["decay"]]
            signals.append(guess | {"label": label, "crowding": crowding, "decay": decays})
        return signals

    def model(self, traces: int, batch: int) -> Params:
        signal = self.experiment.signal(self.grid) | {
            "traces": traces,
            "batch": batch,
            "redraw": False,
            "rule": self.rule,
        }
        if self.rule == "phased" and not self.needs_neighbours:
            signal["run"] = 1
        return signal

    def _measured(self) -> Params:
        assert self.experiment.spectrum is not None
        return dict(self.experiment.spectrum.signal)
