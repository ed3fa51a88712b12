"""What stores of release 1.0 leave unsaid."""

from collections.abc import Collection, Mapping
from typing import Any

from pcsbench._axes import SPARSITY, AxisScope


def scopes_of_format_1(spec: Mapping[str, Any]) -> dict[str, AxisScope]:
    """Format 1 has no attribute `axes`, and no further axis but `sparsity`."""
    return {axis: scope for axis, scope in SPARSITY.items() if axis in spec["sweep"]}


def data_options_of_1_0(options: Mapping[str, Any], swept: Collection[str]) -> dict[str, Any] | None:
    """Today's options for reading data as release 1.0 did, or None if it cannot have written these.

    It kept a solvent line that is now left out by default. Only the data's checksum can tell which release read it.
    """
    if "keep_solvent" in (*options, *swept):
        return None
    return {**options, "keep_solvent": True}
