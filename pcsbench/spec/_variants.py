"""Methods, signals and solvers as a spec lists them, and the parameters of each that an axis can set."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pcsbench._axes import METHOD, SIGNAL, label_text
from pcsbench._registry import SIGNALS, SOLVERS, Params, defaults, parameters
from pcsbench.sampling import find_method
from pcsbench.scoring import PEAK_KEYS, settings
from pcsbench.spec._signal_source import signal_signatures


@dataclass(frozen=True)
class Variant:
    """One labelled method, signal or solver.

    Attributes
    ----------
    params
        Those that it fixes, as a cube stores them.
    swept
        The parameters that it leaves to an axis.
    checksums
        Of measured data, by the `swept_key` of each combination of those.
    """

    name: str
    params: Params
    swept: tuple[str, ...] = ()
    checksums: dict[str, str] = field(default_factory=dict)

    def stored_params(self) -> Params:
        if not self.checksums:
            return self.params
        return self.params | {"checksum": self.checksums if self.swept else self.checksums[swept_key({})]}


def swept_key(values: Mapping[str, Any]) -> str:
    """One text for a combination of swept parameters."""
    return json.dumps({key: label_text(value) for key, value in values.items()}, sort_keys=True)


def signatures(owner: str, name: str) -> list[Callable[..., Any]]:
    """The functions whose keyword parameters a variant accepts."""
    if owner == METHOD:
        return find_method(name, None, complete=False).signatures
    return signal_signatures(SIGNALS.get(name)) if owner == SIGNAL else [settings, SOLVERS.get(name).function]


def sweepable(owner: str, name: str) -> Params:
    """The parameters of a variant that an axis can set, with their defaults."""
    found = defaults(*signatures(owner, name))
    if owner == METHOD:
        return {} if name == "file" else found
    if owner == SIGNAL:
        del found["checksum"]
        return found | {"redraw": SIGNALS.get(name).traits.redraw}
    own = parameters(SOLVERS.get(name).function)
    return {key: value for key, value in found.items() if key in own or key in PEAK_KEYS}
