"""Write one synthetic experiment as each console would store it."""

import itertools
import struct
from pathlib import Path

import nmrglue
import numpy as np

LENGTH = 256
NUCLEI, MHZ, WIDTHS, CARRIERS = (
    ("1H", "15N", "13C"),
    (500.0, 50.0, 125.0),
    (6000.0, 1600.0, 2000.0),
    (4.7, 118.0, 176.0),
)
# In ppm, and then the height
PEAKS = [
    (9.3, 127.0, 172.5, 1.0),
    (8.4, 109.5, 179.0, 0.8),
    (7.1, 121.5, 174.5, 0.9),
    (6.21, 113.0, 181.5, 0.7),
    (2.4, 130.0, 170.5, 0.8),
    (0.6, 106.0, 177.5, 0.6),
]


def fid(times, phases, modes, *, peaks=PEAKS, delay=0.0, start=0.0):
    """The FID at the increments `times`, with the first or second phase of each dimension's quadrature."""
    t, total = np.arange(4 * LENGTH), 0
    for *shifts, height in peaks:
        turns = [
            2 * np.pi * (s - c) * mhz / width for s, c, mhz, width in zip(shifts, CARRIERS, MHZ, WIDTHS, strict=True)
        ]
        for turn, time, phase, mode in zip(turns[1:], times, phases, modes, strict=False):
            angle = turn * (time + start)
            height *= (
                np.exp(-0.03 * time)
                * {
                    "states": np.cos(angle - phase * np.pi / 2),
                    "states-tppi": np.cos(angle - phase * np.pi / 2 - time * np.pi),
                    "states-reversed": np.cos(angle + phase * np.pi / 2),
                    "echo-antiecho": np.exp((2 * phase - 1) * 1j * angle) / 2,
                }[mode]
            )
        total = total + height * np.exp((1j * turns[0] - 0.03) * t)
    if delay:  # A digital filter turns the step at time zero into a band-limited one.
        total[0] /= 2
        total = np.fft.ifft(np.fft.fft(total) * np.exp(-2j * np.pi * delay * np.fft.fftfreq(len(t))))
    return 1e6 * np.exp(0.7j) * total[:LENGTH]


def nested(grid, modes=("states", "states"), *, inner=0, **options):
    """Uniform FIDs as Bruker and NMRPipe order them, with the dimension `inner` changing fastest."""
    counters = itertools.product(*(range(2 * length) for length in (grid if inner else grid[::-1])))
    counters = (np.array(each if inner else each[::-1]) for each in counters)
    return np.array([fid(each // 2, each % 2, modes, **options) for each in counters])


def by_point(points, modes=("states", "states"), *, inner=0, **options):
    """All components of each point together, with the phase of the dimension `inner` changing fastest."""
    points = np.reshape(points, (len(points), -1))
    phases = [each if inner else each[::-1] for each in itertools.product((0, 1), repeat=points.shape[1])]
    return np.array([fid(point, each, modes, **options) for point in points for each in phases])


def write_list(path, points):
    Path(path).write_text("".join(" ".join(map(str, np.atleast_1d(point))) + "\n" for point in points))


def _folder(name):
    Path(name).mkdir(exist_ok=True)
    return Path(name)


def bruker(fids, *indirect, name="bruker", **direct):
    """Each of `indirect` holds the parameters of a dimension that differ from the usual. None leaves one out."""
    folder = _folder(name)
    usual = {"TD": 2 * fids.shape[1], "AQ_mod": 3, "BYTORDA": 0, "DTYPA": 0, "FnTYPE": 0, "DIGMOD": 0, "DSPFVS": 20}
    files = [usual | direct, *({"TD": len(fids), "FnMODE": 4} | each for each in indirect or [{}])]
    for number, values in enumerate(files):
        offset = CARRIERS[number] * MHZ[number]
        axis = {"NUC1": f"<{NUCLEI[number]}>", "BF1": MHZ[number], "SFO1": MHZ[number] + offset / 1e6}
        pairs = (axis | {"SW_h": WIDTHS[number]} | values).items()
        lines = "".join(f"##${key}= {value}\n" for key, value in pairs if value is not None)
        (folder / f"acqu{number + 1 if number else ''}s").write_text(f"##TITLE= Parameter file\n{lines}##END=\n")
    dtype = np.dtype("<>"[files[0]["BYTORDA"] % 2] + ("f8" if files[0]["DTYPA"] == 2 else "i4"))
    rows = fids.view(np.float64).round()
    np.pad(rows, [(0, 0), (0, -rows.shape[1] % (1024 // dtype.itemsize))]).astype(dtype).tofile(folder / "ser")
    return folder


def processing_parameters(folder, name, **values):
    """TopSpin's procs, proc2s or proc3s."""
    (folder / "pdata/1").mkdir(parents=True, exist_ok=True)
    (folder / "pdata/1" / name).write_text("".join(f"##${key}= {value}\n" for key, value in values.items()))
    return folder


def varian(
    fids,
    *,
    name="varian",
    dtype=">f4",
    scales=0,
    scans=4,
    traces=1,
    blocks=None,
    status=0,
    switched_off=(),
    **parameters,
):
    folder = _folder(name)
    values = {"array": "phase", "phase": [1, 2], "phase2": [1, 2], "ni": len(fids) // 2, "arraydim": len(fids)}
    values |= {"axis": "p2d", "tn": "H1", "dn2": "N15", "dn": "C13"}
    for n, channel, mhz, width, carrier in zip(
        ("", "1", "2"), ("sfrq", "dfrq2", "dfrq"), MHZ, WIDTHS, CARRIERS, strict=True
    ):
        values |= {
            f"sw{n}": width,
            channel: mhz * (1 + carrier / 1e6),
            f"rfl{n}": width / 2 - carrier * mhz,
            f"rfp{n}": 0,
        }
    with (folder / "procpar").open("w") as file:
        for key, value in (values | parameters).items():
            items = [f'"{value}"'] if isinstance(value, str) else list(map(str, np.atleast_1d(value)))
            file.write(f"{key} 1 {1 + isinstance(value, str)} 1e9 -1e9 0 2 1 0 {int(key not in switched_off)} 64\n")
            file.write(f"{len(items)} {' '.join(items)} \n0 \n")
    scales, scans = np.broadcast_to(scales, len(fids)), np.broadcast_to(scans, len(fids))
    rows = (fids.conj() / 2.0 ** scales[:, None]).view(np.float64).astype(dtype)
    size, status = rows[0].nbytes, status | {">f4": 9, ">i4": 5, ">i2": 1}[dtype]
    with (folder / "fid").open("wb") as file:
        counts = blocks or len(rows), traces, rows.shape[1] // traces, rows.itemsize, size // traces, size + 28
        file.write(struct.pack(">6i2hi", *counts, 0, status, 1))
        for index, row in enumerate(rows):
            file.write(
                struct.pack(">4hi4f", scales[index], status, index + 1, 0, scans[index], 0, 0, 0, 0) + row.tobytes()
            )
    return folder


def pipe(fids, *, name="test.fid", planes=1, **changes):
    """nmrglue writes a series if `name` has a % in it."""
    values = fids.reshape(planes, -1, fids.shape[1]) if planes > 1 else fids
    axes = nmrglue.fileiobase.create_blank_udic(values.ndim)
    for number, size in enumerate(values.shape[::-1]):
        axis = {
            "label": NUCLEI[number],
            "obs": MHZ[number],
            "sw": WIDTHS[number],
            "car": CARRIERS[number] * MHZ[number],
        }
        axes[values.ndim - 1 - number].update(axis, size=size, encoding="states" if number else "direct")
    header = nmrglue.pipe.create_dic(axes) | {"FDPIPEFLAG": float(planes > 1 and "%" not in name)} | changes
    nmrglue.pipe.write(name, header, values.astype(np.complex64), overwrite=True)
    return Path(name)


def heights_and_shifts(spectrum, ppms, level=0.1):
    """The local maxima of the size above a share of the tallest, from high direct ppm to low."""
    from scipy.ndimage import maximum_filter

    # A peak that lies halfway between two points has two equal tops. The ramp leaves one.
    size = abs(spectrum) * np.linspace(1, 1 + 1e-9, spectrum.size).reshape(spectrum.shape)
    places = np.argwhere((size == maximum_filter(size, 3)) & (size > level * size.max()))
    shifts = np.array([[ppm[index] for ppm, index in zip(ppms, place, strict=True)] for place in places])
    return spectrum[tuple(places.T)], shifts


def assert_peaks(spectrum, ppms, peaks=PEAKS):
    """Exactly these peaks, positive, each at the point nearest to its true shift."""
    heights, shifts = heights_and_shifts(spectrum, ppms)
    expected = np.array(sorted(peaks, reverse=True))[:, : spectrum.ndim]
    assert shifts.shape == expected.shape
    assert (abs(shifts - expected) <= 0.6 * np.array([ppm[0] - ppm[1] for ppm in ppms])).all()
    assert (heights > 0).all()
