"""A designed schedule, and what is said of it."""

from dataclasses import dataclass

from pcsbench._arrays import Mask
from pcsbench._notebook import shown_by
from pcsbench.advice._counts import Curve
from pcsbench.advice._verdict import Verdict
from pcsbench.schedules import Schedule

_WIDER = 1.05  # Lines that grow less than this are as wide as before, for all that anyone sees.


@dataclass(frozen=True, repr=False)
class Proposal:
    """What `design` returns. It prints as its `text`.

    Attributes
    ----------
    schedule
        The one to use.
    origin
        The family that it came from, and how many steps of polishing it kept.
    verdict
        On signals that the search never saw. `verdict.poisson_gap` holds the gain, with its interval.
    beats_poisson_gap
        If not, the schedule is the best draw of Hyberts' generator, unless it extends another.
    curve
        If no count was given, the `verdicts` by count and the `fewest` that meet the tolerance.
    text
        The result in words.
    line_broadening
        The width of its reconstructed lines over that of the full grid's, on the model.
    """

    schedule: Schedule
    origin: str
    verdict: Verdict
    beats_poisson_gap: bool
    curve: Curve | None
    text: str
    line_broadening: float = 1.0

    _repr_html_ = shown_by("proposal_view")

    @property
    def mask(self) -> Mask:
        """That of the schedule."""
        return self.schedule.mask

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<Proposal: {self.schedule!r} from {self.origin}, with {self.verdict.poisson_gap} Poisson-gap's error>"


def describe_result(verdict: Verdict, line_broadening: float, *, partial: bool) -> str:
    """The sentences that follow the one on where a design came from."""
    signals = "signals"
    error = f"expected error is {verdict.expected_error:.3f} ± {verdict.standard_error:.3f}"
    if verdict.measured:
        signals = "measured traces"
        error = f"error is {verdict.expected_error:.3f}"
    sentences = [
        f"On {signals} that the search never saw, its {error}: {verdict.poisson_gap} that of a typical Poisson-gap "
        f"schedule{' with full components' if partial else ''}, and {verdict.truncated} that of truncation."
    ]
    if not verdict.measured:
        sentences.append(verdict.range_in_words)
    if verdict.truncated.loses:
        sentences.append("Just taking the first increments does better, so shorten the grid or add points.")
    if line_broadening > _WIDER:
        sentences.append(f"Its lines come out {line_broadening - 1:.0%} wider than those of the full grid.")
    return " ".join(sentences)
