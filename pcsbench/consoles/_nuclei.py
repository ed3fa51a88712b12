"""The nuclei of the indirect dimensions, as the headers or the user name them."""

from collections.abc import Sequence

from pcsbench._errors import PcsbenchError
from pcsbench.acquisition import describe_doubt, isotope, nucleus_of
from pcsbench.consoles._quadrature import one_for_each
from pcsbench.consoles._recording import Recording, make_axis


def name_nuclei(recording: Recording, typed: str | Sequence[str] | None) -> None:
    """Give the axes the nuclei that the user `typed`, and note any other that is in doubt."""
    entries = one_for_each("nuclei", typed, len(recording.modes), "15N")
    for index, entry in enumerate(entries):
        if entry.lower() != "auto":
            named = recording.describe(index, _parse_nucleus(entry))
            before = recording.axes[index + 1]
            if named.nucleus != nucleus_of(before.nucleus) and named.frequency == before.frequency:
                recording.notes.append(
                    f"t{index + 1} is named {named.nucleus}, but its ppm are still those of the header's "
                    f"{before.frequency:.1f} MHz"
                )
            recording.axes[index + 1] = make_axis("the header", named, before.size, [])
        elif (dimension := recording.describe(index, None)).doubt:
            example = [*entries[:index], str(dimension.nucleus), *entries[index + 1 :]]
            recording.notes.append(
                f"{describe_doubt(index + 1, dimension)}; name it as in --nuclei {','.join(example)}"
            )


def _parse_nucleus(entry: str) -> str:
    if not (nucleus := isotope(entry)):
        raise PcsbenchError(f"nuclei: {entry!r} is no nucleus; write auto, or a name such as 15N or 13C")
    return nucleus
