"""A whole spec as plain values: what a cube stores of it, and what two of them are compared by."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pcsbench import compat
from pcsbench._axes import METRIC
from pcsbench.spec._outline import Outline, list_entries, read_entry, stored_entries
from pcsbench.spec._variants import Variant
from pcsbench.store import axis_scopes, stored_code

_SECTIONS = ("sweep", "metrics", "signal", "reconstruction")


@dataclass(frozen=True)
class ResolvedSpec:
    """Making one loads no code.

    Attributes
    ----------
    settings
        The keys beside the axes and the metrics: name, seed, realizations, dimensions, and any analyses and plugins.
    states_rule
        Whether its rule was written out. If not, a spec follows its store, and a store is of an earlier release.
    """

    settings: dict[str, Any]
    outline: Outline
    metrics: dict[str, Variant]
    states_rule: bool

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> "ResolvedSpec":
        """Of a cube."""
        scopes = axis_scopes(attrs)
        spec = json.loads(attrs["spec"])
        code = stored_code(attrs)
        outline = Outline.from_stored(spec, scopes, code)
        return cls(
            settings={key: value for key, value in spec.items() if key not in _SECTIONS},
            outline=outline,
            metrics={entry["label"]: read_entry(METRIC, entry, (), code) for entry in spec["metrics"]},
            states_rule=any(
                "rule" in entry.get("params", ()) and listed[entry["label"]].rule
                for owner, listed in outline.variants.items()
                for entry in stored_entries(spec, owner)
            ),
        )

    @property
    def variants(self) -> dict[str, dict[str, Variant]]:
        """By owner, or METRIC, and by label."""
        return self.outline.variants | {METRIC: self.metrics}

    def to_dict(self, *, with_rule: bool) -> dict[str, Any]:
        outline = self.outline
        if not with_rule:
            outline = outline.changing(lambda _, variant: replace(variant, rule=""))
        sections = outline.to_sections()
        described = {key: self.settings[key] for key in ("name", "seed", "realizations", "dimensions")}
        described |= {"sweep": sections.pop("sweep"), "metrics": list_entries(self.metrics), **sections}
        described |= {key: value for key, value in self.settings.items() if value}
        return json.loads(json.dumps(described))

    def for_store(self) -> dict[str, Any]:
        """The attribute `spec`. With no rule it means the older one, so the release that wrote it can still grow it."""
        return self.to_dict(with_rule=self.states_rule or compat.PHASED in self.outline.rules)

    def code_records(self) -> dict[str, dict[str, dict[str, Any]]]:
        """The attribute `code`."""
        return {
            owner: {label: variant.code.to_record() for label, variant in variants.items() if variant.code}
            for owner, variants in self.variants.items()
        }
