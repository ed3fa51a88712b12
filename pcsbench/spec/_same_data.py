"""Whether the measured data of a spec is what a store has scored. Data may move, and be read with other options."""

import json
from dataclasses import replace
from pathlib import Path

from pcsbench import compat
from pcsbench._axes import SIGNAL
from pcsbench._errors import PcsbenchError
from pcsbench._registry import Params
from pcsbench.spec._building import Builder, Named
from pcsbench.spec._outline import Outline
from pcsbench.spec._variants import Variant, swept_key


class SameData:
    """The spec's data is read from `folder` with options that the store has a checksum for."""

    def __init__(self, stored: Outline, folder: Path) -> None:
        self._stored = stored
        self._builder = Builder(folder, rule=min(stored.rules, default=compat.PHASED))

    def __call__(self, old: Variant, new: Variant) -> bool:
        if not (old.checksums and new.checksums) or "path" in (*old.swept, *new.swept):
            return True  # Each path on an axis has a checksum of its own.
        key, digest = next(iter(old.checksums.items()))
        same_options = {**old.params, "path": ""} == {**new.params, "path": ""}
        if same_options and key in new.checksums:
            return new.checksums[key] == digest
        options = dict(old.params, path=new.params["path"])
        for axis, (owner, parameter) in self._stored.parameters.items():
            if owner == SIGNAL and parameter in old.swept:
                options[parameter] = self._stored.value_of(axis, json.loads(key)[parameter])
        return self._checksum(old.name, options) == digest

    def with_options_stated(self, wanted: Outline) -> Outline:
        """The store's outline, with the options written out by which an earlier release read its data unasked."""
        if SIGNAL not in self._stored.variants:
            return self._stored
        signals = dict(self._stored.variants[SIGNAL])
        for label, old in signals.items():
            if old.checksums and (options := compat.data_options_of_1_0(old.params, old.swept)):
                restated = replace(old, params=options)
                if any(not self(old, new) and self(restated, new) for new in wanted.variants.get(SIGNAL, {}).values()):
                    signals[label] = restated
        return replace(self._stored, variants=self._stored.variants | {SIGNAL: signals})

    def _checksum(self, name: str, options: Params) -> str:
        try:
            variant, _ = self._builder.build(SIGNAL, Named(name, options), {}, ())
        except PcsbenchError:  # Those options do not suit this data.
            return ""
        return variant.checksums[swept_key({})]
