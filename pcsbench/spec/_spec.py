"""A checked spec: what to compute."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from pcsbench import compat
from pcsbench._axes import METHOD, METRIC, SIGNAL
from pcsbench._errors import ConflictError, PcsbenchError
from pcsbench._registry import Params
from pcsbench._values import GridSize
from pcsbench.metrics import Metric
from pcsbench.spec._building import Builder, Named, entry_of
from pcsbench.spec._code import current_code
from pcsbench.spec._outline import Outline
from pcsbench.spec._resolved import ResolvedSpec
from pcsbench.spec._signal_source import SignalSource
from pcsbench.spec._target import Target
from pcsbench.spec._variants import REGISTRIES, Variant, entry_defaults

# A Method, SignalSource or Settings for each owner and label, by the `swept_key` of its swept parameters.
Built = dict[str, dict[str, dict[str, Any]]]


@dataclass(frozen=True, repr=False)
class Spec:
    """A spec that has passed every check. Make one with `load_spec`, and read it with `to_dict`."""

    name: str
    seed: int
    realizations: int | Target
    dimensions: int
    grid_sizes: tuple[GridSize, ...]
    coverages: tuple[Fraction, ...]
    outline: Outline
    built: Built
    metrics: dict[str, Metric]
    analyses: tuple[Params, ...] = ()
    plugins: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    folder: Path = Path()  # that its paths are relative to
    with_two_rules: dict[tuple[str, str], Named] = field(default_factory=dict)  # as typed, by owner and label

    @property
    def most_realizations(self) -> int:
        """The count of each cell, or its cap."""
        if isinstance(self.realizations, Target):
            return self.realizations.max
        return self.realizations

    @property
    def methods(self) -> list[str]:
        return list(self.built[METHOD])

    @property
    def signal(self) -> SignalSource | None:
        """The first signal, if there is any, as a store of release 1.1 makes it. It serves to pin those streams."""
        return next(iter(self.following(compat.UNPHASED).signals()), None)

    @property
    def stated_rules(self) -> set[str]:
        return {named.stated_rule for named in self.with_two_rules.values() if named.stated_rule}

    def signals(self) -> list[SignalSource]:
        """Each signal at each combination of its swept parameters."""
        return [source for sources in self.built.get(SIGNAL, {}).values() for source in sources.values()]

    def following(self, rule: str) -> "Spec":
        """This spec under the rule of a store, unless it states one itself."""
        rule = min(self.stated_rules, default=rule)
        if self.outline.rules <= {rule}:
            return self
        builder = Builder(self.folder, rule)
        variants = {owner: dict(listed) for owner, listed in self.outline.variants.items()}
        built = {owner: dict(listed) for owner, listed in self.built.items()}
        for (owner, label), named in self.with_two_rules.items():
            axes = self.outline.parameter_values(owner)
            swept = variants[owner][label].swept
            try:
                variants[owner][label], built[owner][label] = builder.build(owner, named, axes, swept)
            except PcsbenchError as error:
                raise ConflictError(f"under the cube's `rule: {rule}`, {error}") from None
        outdated = {note for source in self.signals() for note in source.notes}
        notes = [note for note in self.notes if note not in outdated] + builder.notes
        outline = replace(self.outline, variants=variants)
        return replace(self, outline=outline, built=built, notes=tuple(dict.fromkeys(notes)))

    @contextlib.contextmanager
    def own_functions_registered(self) -> Iterator[None]:
        """In this block its names stand for the functions that it will run, whatever was registered since."""
        with contextlib.ExitStack() as stack:
            for owner, labels in self._plain().variants.items():
                entries = [entry_of(self._built(owner, label)[0]) for label in labels]
                stack.enter_context(REGISTRIES[owner].holding(entries))
            yield

    def resolved(self) -> ResolvedSpec:
        """As plain values, with a record of each function as it is at this moment."""
        plain = self._plain()
        variants = {
            owner: {label: self._with_code(owner, label, variant) for label, variant in listed.items()}
            for owner, listed in plain.variants.items()
        }
        metrics = variants.pop(METRIC)
        return replace(plain, outline=replace(self.outline, variants=variants), metrics=metrics)

    def to_dict(self) -> dict[str, Any]:
        """The resolved spec as plain values, as a cube stores it. A cube adds its `rule`, if it has one."""
        return self._plain().to_dict(with_rule=bool(self.stated_rules))

    def _plain(self) -> ResolvedSpec:
        settings: dict[str, Any] = {key: getattr(self, key) for key in ("name", "seed", "realizations", "dimensions")}
        if isinstance(self.realizations, Target):
            settings["realizations"] = asdict(self.realizations)
        settings |= {key: _as_stored(getattr(self, key)) for key in ("analyses", "plugins") if getattr(self, key)}
        metrics = {label: Variant(each.entry.name, _as_stored(each.params)) for label, each in self.metrics.items()}
        return ResolvedSpec(settings, self.outline, metrics, bool(self.stated_rules))

    def _built(self, owner: str, label: str) -> list[Any]:
        if owner == METRIC:
            return [self.metrics[label]]
        return list(self.built[owner][label].values())

    def _with_code(self, owner: str, label: str, variant: Variant) -> Variant:
        built = self._built(owner, label)
        entry = entry_of(built[0])
        usual = entry_defaults(owner, variant.name, entry)
        return replace(variant, code=current_code(variant.name, entry, usual, [each.params for each in built]))

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} {axis}" for axis, values in self.outline.values.items() if len(values) > 1)
        count = f"{self.most_realizations:,}"
        if isinstance(self.realizations, Target):
            count = f"up to {count}"
        return f"<Spec {self.name!r}: {axes or '1 cell'}, {count} realizations, {', '.join(self.metrics)}>"


def _as_stored(value: Any) -> Any:
    return json.loads(json.dumps(value))
