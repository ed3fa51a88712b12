"""What Varian's and Agilent's procpar says. Indirect dimensions go by their number, 1 to 3, as in sw1."""

import math
import re
from dataclasses import replace
from pathlib import Path

from pcsbench._arrays import Shape
from pcsbench._errors import PcsbenchError
from pcsbench.acquisition._channels import OBSERVED, channels, choose_channel
from pcsbench.acquisition._nuclei import renamed, zero_frequency
from pcsbench.acquisition._parameters import Parameters, parse_length, read_varian
from pcsbench.acquisition._record import Acquisition, Dimension

_WATER = 4.77  # ppm, at 25 °C
_PROTON_SHIFTS = (0, 12)  # ppm. A window that misses all of them was never referenced.


def numbered(name: str, number: int) -> str:
    """The ni or the phase of a dimension. Those of the first have no number."""
    if number == 1:
        return name
    return f"{name}{number}"


def arrayed_names(values: Parameters) -> list[str]:
    """The parameters that change from FID to FID, the slowest first."""
    return list(dict.fromkeys(re.findall(r"\w+", values.get("array", ""))))


def varian_numbers(values: Parameters) -> list[int]:
    """The indirect dimensions in use. Unused ones can keep stale lengths."""
    numbers = [number for number in (1, 2, 3) if max(_lengths(values, number)) > 1]
    paired = [number for number in numbers if numbered("phase", number) in arrayed_names(values)]
    fids = math.prod(2 * values.whole(numbered("ni", number), 1) for number in paired)
    if paired and values.whole("arraydim", 0) == fids:
        return paired
    return numbers


def varian_grid(values: Parameters) -> tuple[Shape, list[str]]:
    """The full grid, and the parameters that give it."""
    lengths = {number: _lengths(values, number) for number in varian_numbers(values)}
    counts = [count for count, _ in lengths.values() if count > 1]
    limits = [limit for _, limit in lengths.values()]
    # In the older convention one ni counts all the points taken, and nimax, ni2max and so on are the grid.
    is_older = len(counts) == 1 < len(limits) and min(limits) > 1 and counts[0] <= math.prod(limits)
    grid = []
    names = []
    for number, (count, limit) in lengths.items():
        if is_older or limit > count:
            grid.append(limit)
            names.append(numbered("ni", number) + "max")
        else:
            grid.append(count)
            names.append(numbered("ni", number))
    return tuple(grid), names


def varian_nonuniform(values: Parameters) -> bool:
    return values.get("sampling") == "sparse" or values.get("SPARSE") == "y"


def varian_direct(values: Parameters) -> tuple[Dimension, list[str]]:
    """The direct dimension, and a note if its referencing had to be replaced."""
    observed = _on_channel(values, "", OBSERVED)
    if observed.nucleus != "1H" or not (observed.sweep_width and observed.frequency and observed.carrier is not None):
        return observed, []
    reach = observed.sweep_width / observed.frequency / 2
    if observed.carrier + reach > _PROTON_SHIFTS[0] and observed.carrier - reach < _PROTON_SHIFTS[1]:
        return observed, []
    note = f"rfl and rfp put the carrier at {observed.carrier:.1f} ppm, so it is taken as water's {_WATER} ppm"
    return replace(observed, carrier=_WATER), [note]


def varian_indirect(values: Parameters, number: int, nucleus: str | None = None) -> Dimension:
    """An indirect dimension, on the channel that the evidence points to, or on that of the user's `nucleus`."""
    choice = choose_channel(values, number, len(varian_numbers(values)), nucleus)
    dimension = _on_channel(values, str(number), choice.channel, choice.doubt)
    direct = varian_direct(values)[0]
    if direct.carrier is not None:  # A carrier that had to be replaced moves 0 ppm with it.
        direct = replace(direct, frequency=values.number(OBSERVED) / (1 + direct.carrier / 1e6))
    if nucleus not in (None, dimension.nucleus):
        return renamed(dimension, str(nucleus), direct)
    mhz = values.positive(choice.channel)
    zero = zero_frequency(dimension.nucleus, direct)
    if not choice.is_referenced and mhz and zero:
        return Dimension(dimension.nucleus, dimension.sweep_width, zero, (mhz - zero) / zero * 1e6, choice.doubt)
    return dimension


def varian_acquisition(path: Path) -> Acquisition:
    values = read_varian(path)
    if not values:
        raise PcsbenchError(f"{path}: it holds no parameters; copy the console's own file again")
    numbers = varian_numbers(values)
    if not numbers:
        raise PcsbenchError(f"{path}: ni is missing, 0 or 1, so there is nothing to sample; set it, and save again")
    direct, notes = varian_direct(values)
    for number in numbers:
        if (phase := numbered("phase", number)) not in arrayed_names(values):
            notes.append(f"{phase} is not arrayed, so {numbered('ni', number)} may be left from another experiment")
    acquisition_time = values.positive("at")
    if acquisition_time is None and (length := values.positive("np")) and direct.sweep_width:
        acquisition_time = length / (2 * direct.sweep_width)
    return Acquisition(
        console="varian",
        grid=varian_grid(values)[0],
        direct=direct,
        indirect=tuple(varian_indirect(values, number) for number in numbers),
        scans=values.whole("nt", 0, least=0) or None,
        recycle_delay=values.positive("d1"),
        acquisition_time=acquisition_time,
        nonuniform=varian_nonuniform(values),
        files=(path,),
        notes=tuple(notes),
    )


def _lengths(values: Parameters, number: int) -> tuple[int, int]:
    """The ni and the nimax of a dimension."""
    name = numbered("ni", number)
    count = parse_length(values.path, name, values.get(name, "0"))
    limit = parse_length(values.path, f"{name}max", values.get(f"{name}max", "0"))
    return count, limit


def _on_channel(values: Parameters, ending: str, channel: str, doubt: str = "") -> Dimension:
    """The dimension whose parameters have that `ending`: none for the direct one, and else its number."""
    nucleus = channels(values).get(channel)
    width = values.positive(f"sw{ending}")
    mhz = values.positive(channel)
    if width is None or mhz is None:
        return Dimension(nucleus, width, mhz, None, doubt)
    # rfl is the distance of the reference line from the right edge, and rfp its frequency.
    hertz = width / 2 - values.number(f"rfl{ending}", width / 2) + values.number(f"rfp{ending}", 0)
    zero = mhz - hertz / 1e6
    if zero <= 0:
        return Dimension(nucleus, width, mhz, None, doubt)
    return Dimension(nucleus, width, zero, hertz / zero, doubt)
