"""The command that lists what a spec can name."""

import json
import re
import textwrap
import typing
from collections.abc import Callable
from typing import Any

from pcsbench.cli._options import Plugins, load_plugins


def methods(plugins: Plugins = None) -> None:
    """List the methods, metrics, signals, solvers and analyses, and their parameters."""
    from pcsbench._registry import ANALYSES, METHODS, METRICS, SIGNALS, SOLVERS
    from pcsbench.sampling import PARTIAL, find_method
    from pcsbench.signals import add_peaks

    load_plugins(plugins)
    print("Methods (parameters are shown with their defaults; all take first_point)")
    for name, entry in sorted(METHODS.all().items()):
        _describe(name, entry.summary + " Deterministic." * (entry.traits.deterministic is True), entry.function)
    print("\nPartial components (alone, or after any method above, as in poisson-gap+rpd)")
    for name, summary in PARTIAL.items():
        _describe(name, summary, *find_method(name).signatures[:-1])
    print("\nMetrics")
    for name, metric in METRICS.all().items():
        signal = " Needs a signal." * (metric.traits.needs_signal)
        _describe(name, f"{metric.summary} {metric.traits.best.title()} is good.{signal}", metric.function)
    for title, registry in (("Signals", SIGNALS), ("Solvers", SOLVERS), ("Analyses (all take where)", ANALYSES)):
        print(f"\n{title}")
        for name, other in registry.all().items():
            _describe(name, other.summary, other.function)
        if registry is SIGNALS:
            _describe("(all but spikes)", "Weak peaks and close pairs, added to empty regions.", add_peaks)


def _describe(name: str, summary: str, *functions: Callable[..., Any]) -> None:
    from pcsbench._registry import parameters

    listed = []
    for function in functions:
        for key, parameter in parameters(function).items():
            hint = parameter.annotation
            choices = (
                f"({'|'.join(map(str, typing.get_args(hint)))})" if typing.get_origin(hint) is typing.Literal else ""
            )
            default = re.sub('"', "", json.dumps(parameter.default, default=str))
            listed.append(
                f"{key}(required)"
                if parameter.default is parameter.empty
                else f"{key}={default}{choices}".replace(" ", "")
            )
    indent = " " * 29
    print(textwrap.fill(summary or "-", 110, initial_indent=f"  {name:<26} ", subsequent_indent=indent))
    if listed:
        print(
            textwrap.fill(
                "  ".join(listed),
                110,
                initial_indent=indent,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        )
