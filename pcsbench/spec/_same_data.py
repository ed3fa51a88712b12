"""Whether the measured data of a spec is what a store has scored. Data may move, and be read with other options."""

import functools
import json
from dataclasses import replace
from pathlib import Path

from pcsbench._axes import SIGNAL, label_text
from pcsbench._errors import PcsbenchError
from pcsbench.spec._building import Builder, Named
from pcsbench.spec._outline import Outline
from pcsbench.spec._variants import Variant, swept_key


class SameData:
    """The spec's data is read from `folder` with options that the store has a checksum for."""

    def __init__(self, stored: Outline, folder: Path) -> None:
        self._stored, self._builder = stored, Builder(folder, [])
        self._checksum = functools.cache(self._read)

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
                wanted = json.loads(key)[parameter]
                options[parameter] = next(each for each in self._stored.values[axis] if label_text(each) == wanted)
        return self._checksum(json.dumps(options)) == digest

    def with_solvent_stated(self, wanted: Outline) -> Outline:
        """The store's outline, saying so where version 1.0 kept a solvent line that is now left out by default."""
        signals, candidates = dict(self._stored.variants.get(SIGNAL, {})), wanted.variants.get(SIGNAL, {}).values()
        for label, old in signals.items():
            if old.checksums and "keep_solvent" not in (*old.params, *old.swept):
                kept = replace(old, params=old.params | {"keep_solvent": True})
                if any(not self(old, new) and self(kept, new) for new in candidates):
                    signals[label] = kept
        return replace(self._stored, variants=self._stored.variants | ({SIGNAL: signals} if signals else {}))

    def _read(self, options: str) -> str:
        try:
            return self._builder.build(SIGNAL, Named("data", json.loads(options)), {}, ())[0].checksums[swept_key({})]
        except PcsbenchError:  # Those options do not suit this data.
            return ""
