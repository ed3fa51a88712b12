import csv
import json
from pathlib import Path

import nmrglue
import numpy as np
import pytest
import sweeps
from hypothesis import given
from hypothesis import strategies as st

import pcsbench

POINTS = [[0, 0], [3, 1], [1, 4], [7, 2]]


def read(content, grid=None, name="list.txt", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return pcsbench.read_schedule(name, grid, **options)


@pytest.mark.parametrize(
    "content",
    [
        "0 0\n3 1\n1 4\n7 2",
        "0\t0\r\n3\t1\r\n1\t4\r\n7\t2\r\n\r\n",
        "t1,t2\n0,0\n3,1\n1,4\n7,2\n,\n",
        "My schedule\nt1;t2;\n0;0;\n3;1;\n1;4;\n7;2;\n",
        '"0","0"\n"3","1"\n"1","4"\n"7","2"\n',
        "# 5% Poisson\n   0    0 \n\n   3    1 # early\n// more\n   1    4\n   7    2\n",
        "0.0 0.0\n3.000e+00 1.\n1.0 4.0\n7.0 2.0\n",
        "0,0;0,0\n3,0;1,0\n1,0;4,0\n7,0;2,0\n",
        "1 1\n4 2\n2 5\n8 3\n",
        ",t1,t2\n0,0,0\n1,3,1\n2,1,4\n3,7,2\n",
        "\x1b[31m0 0\x1b[0m\n3 1\n1 4\n7 2\n",
        "N C\n0 0\n3 1\n1 4\n7 2\n",
        "index t2\n0 0\n3 1\n1 4\n7 2\n",
        "sizes 8 6\n0 0\n3 1\n1 4\n7 2\n",
        "0 0 rr IR ri II\n3 1 RR,IR,RI,II\n1 4 ii ri ir rr\n7 2 RR IR\n7 2 RI II\n",
        "\ufeff0 0\n3 1\n1 4\n7 2\n",
        "0 0\n3 1\n1 4\n7 2\n".encode("utf-16"),
        "# durée\n0 0\n3 1\n1 4\n7 2\n".encode("cp1252"),
    ],
)
def test_files_as_people_have_them(content):
    schedule = read(content, "8x6")
    assert (schedule.points.tolist(), schedule.components.all()) == (POINTS, True)


def test_one_column_as_numpy_saves_it():
    np.savetxt("nuslist", [0, 1, 2, 4, 7, 11, 16])
    assert pcsbench.read_schedule("nuslist", 32).points.ravel().tolist() == [0, 1, 2, 4, 7, 11, 16]


def test_labels_in_either_layout():
    wide, long = read("3 5 RI RR\n0 0 ir\n", "8x8"), read("3 5 ri\n0 0 IR\n3 5 rr\n", "8x8")
    assert np.argwhere(wide.mask).tolist() == np.argwhere(long.mask).tolist() == [[0, 0, 1], [3, 5, 0], [3, 5, 2]]
    assert wide.notes == long.notes == ()


def test_assumptions_and_repeats_are_reported():
    schedule = read("2\n5\n2\n9\n")
    assert (schedule.grid, schedule.points.ravel().tolist()) == ((10,), [2, 5, 9])
    assert all(
        part in " ".join(schedule.notes) for part in ("taken as 0-based", "inferred", "1 repeated point(s), on line 3")
    )
    assert read("2\n5\n", 8, base=1).points.ravel().tolist() == [1, 4]
    assert read("1\n5\n", 8, name="nuslist").points.ravel().tolist() == [1, 5]
    assert read("sizes 16\n0\n5\n").grid == (16,)


@pytest.mark.parametrize(
    ("files", "grid"),
    [
        ({"acqu2s": "##$FnMODE= 6\n##$NusTD= 32\n", "acqu3s": "##$FnMODE= 1\r\n##$NusTD= 12 $$ note\r\n"}, (16, 12)),
        ({"procpar": "ni 7 1 0\n1 20 \n0 \nni2 7 1 0\n1 9 \n0 \nni3 7 1 0\n1 0\n0\n"}, (20, 9)),
        ({"procpar": "ni 7 1 0\n1 4 \n0 \nnimax 7 1 0\n1 32\n0\nni2 7 1 0\n1 9 \n0 \n"}, (32, 9)),
    ],
)
def test_the_grid_comes_from_parameter_files_unless_it_is_given(files, grid):
    for name, content in files.items():
        Path(name).write_text(content)
    assert (read("0 0\n3 1\n").grid, read("0 0\n3 1\n", "5x5").grid) == (grid, (5, 5))
    assert "--grid differs" in read("0 0\n3 1\n", "5x5").notes[0]


@pytest.mark.parametrize(
    ("content", "grid", "message"),
    [
        ("0 0\n9 1\n", "8x6", ":2: index 9 in column 1 is off the grid.*--grid 10x6"),
        ("0 0\n2 7\n", "8x6", ":2: .*other order: --grid 6x8"),
        ("0\n8\n", "8", ":2: .*not 1-based"),
        ("0\n-3\n", None, ":2: index -3 is negative"),
        ("0 0\n3\n", None, ":2: 1 index, but line 1 has 2"),
        ("0 0 RR\n3 1\n", None, ":2: .*component labels"),
        ("0,0\n,1\n", None, ":2: a cell is empty"),
        ("0.0\n0.00045\n", None, ":2: .*delays"),
        ("2.5E-04\n5E-04\n", None, ":1: .*delays"),
        ("#N/A\n3\n", None, ":1: '#N/A' is neither"),
        ("0 0\n1 x\n", None, ":2: 'x' is neither"),
        ("0,0\n#N/A,2\n", None, ":2: '#N/A' is neither"),
        ("0\n#DIV/0!\n", None, ":2: '#DIV/0!' is neither"),
        ("O 0\n1 2\n", None, ":1: 'O' is neither"),
        ("0 0 R\n", None, ":1: label R"),
        ("0 1 2 3 4\n", None, ":1: 5 numbers in a row"),
        ("0,0\n3,0\n", None, ":1: .*decimal comma"),
        ("0\n1\n", "8x6", ":1: 1 column"),
        ("0\n99999999999\n", None, ":2: .*past the limit"),
        ("0 0\n60000 60000\n", None, ":2: .*past the limit"),
        ("", None, ":1: no points"),
        ("# nothing\nt1\n", None, ":1: no points"),
        (bytes(range(1, 256)) + b"\0", None, ": .*binary"),
    ],
)
def test_refusals_name_the_line(content, grid, message):
    with pytest.raises(pcsbench.PcsbenchError, match=f"^list.txt{message}"):
        read(content, grid)


def test_the_public_schedules(shared):
    sources = list(csv.DictReader((shared / "schedules/SOURCES.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(sources) == 8
    for source in sources:
        path, grid = shared / "schedules" / source["file"], source["grid"].split()[0]
        schedule = pcsbench.read_schedule(path)
        assert len(schedule.points) == int(source["rows"])
        assert "x".join(map(str, schedule.grid)) == grid or "inferred" in " ".join(schedule.notes)
        if "noesy" in path.name:
            with pytest.raises(pcsbench.PcsbenchError, match=r"index 64 .* off the grid 64x64x64.*65x65x65"):
                pcsbench.read_schedule(path, grid)
        else:
            assert pcsbench.read_schedule(path, grid).points.min() == 0
    assert pcsbench.read_schedule(shared / "schedules/camera_hnco").grid == (48, 128)


@given(
    st.sampled_from(
        [("nus", "bruker"), ("nus", "varian"), ("nus", "rnmrtk"), ("pcs", "partial"), ("rpd", "partial-long")]
    ),
    st.sampled_from([(40,), (7, 9), (4, 5, 3)]),
    st.none() | st.integers(0, 99),
)
def test_what_we_write_we_read_back(kind, grid, shuffle):
    mask = pcsbench.draw(kind[0], grid, 0.125, seed=shuffle or 0, first_point=True)
    written = pcsbench.Schedule.from_mask(mask, shuffle=shuffle)
    back = read(written.to_text(kind[1]), grid)
    assert (back.points == written.points).all()
    assert (back.mask == mask).all()
    assert not back.points[0].any()


def test_schedule_prints_only_a_nuslist_that_nmrglue_reads(cli):
    arguments = ("schedule", "exponential", "--grid", "48x128", "--coverage", "10%", "--seed", 3, "--set", "rate=1,3")
    output = cli(*arguments)
    Path("nuslist").write_text(output.out)
    points = nmrglue.bruker.read_nuslist(".")
    assert (len(points), points[0], output.err) == (615, (0, 0), "")
    mask = pcsbench.draw("exponential", (48, 128), 0.1, seed=3, rate=(1, 3), first_point=True)
    assert set(points) == set(map(tuple, np.argwhere(mask[..., 0])))
    plain, shuffled = output.out.splitlines(), cli(*arguments, "--shuffle").out.splitlines()
    assert (shuffled[0], sorted(shuffled)) == (plain[0], sorted(plain))
    assert shuffled != plain


@pytest.mark.parametrize("method", ["quantile", "poisson-gap+rpd", "fcpcs"])
def test_a_point_count(cli, method):
    assert len(cli("schedule", method, "--grid", "21x13", "--count", 37, "--format", "partial").out.splitlines()) == 37


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("pcs --grid 64 --coverage 25%", "cannot hold a partial-component schedule"),
        ("rpd --grid 8x8 --coverage 50%", "at most 1/4"),
        ("nus --grid 64", "--coverage"),
        ("nus --grid 64 --coverage 25", "write 0.25 or 25%"),
        ("nus --grid 64 --count 65", "from 1 to 64"),
        ("nus --grid 9999x9999 --count 5", "past the limit"),
        ("nus --grid 64 --count 5 --set rate=2", "unknown parameter"),
        ("nus --grid 64 --count 5 --out kept", "--force"),
        ("poison-gap --grid 64 --count 5", "did you mean 'poisson-gap'"),
    ],
)
def test_schedule_refusals(cli, arguments, message):
    Path("kept").write_text("0\n")
    output = cli("schedule", *arguments.split(), code=2)
    assert (output.out, message in output.err, Path("kept").read_text()) == ("", True, "0\n")


def test_best_of_is_the_best_and_export_gives_the_same(cli):
    output = cli(
        "schedule", "nus", "--grid", "16x12", "--count", 40, "--best-of", 30, "--by", "psr", "--store", "cube.zarr"
    )
    cube = pcsbench.open_results("cube.zarr")
    assert pcsbench.psr(read(output.out, "16x12")) == cube["psr"].max() > cube["psr"].median()
    assert "best of 30 by psr" in output.err
    assert cli("export", "cube.zarr", "--by", "psr").out == output.out


def test_export_compares_like_with_like_and_follows_the_name_of_its_file(cli):
    sweeps.run(sweeps.spec("nus"))
    assert "choose one grid_size from 6, 9" in cli("export", "cube.zarr", "--by", "psr", code=2).err
    arguments = ("export", "cube.zarr", "--by", "psr", "--where", "size=9", "--out")
    cli(*arguments, "best.rnmrtk")
    assert pcsbench.read_schedule("best.rnmrtk", "9x9").to_text() == cli(*arguments, "-").out


def test_export_refuses_what_no_spectrometer_samples(cli):
    sweeps.run(sweeps.spec("nus", 6, axes={"approach": "A1"}))
    assert "no spectrometer" in cli("export", "cube.zarr", "--realization", 0, code=2).err


def test_score(cli):
    masks = {
        "a": pcsbench.draw("poisson-gap", (12, 10), 0.25),
        "b": pcsbench.draw("pcs", (12, 10), 0.25),
        "c": np.ones((12, 10, 4)),
    }
    for name, mask in masks.items():
        Path(name).write_text(pcsbench.Schedule.from_mask(mask).to_text("partial"))
    one = json.loads(cli("score", "b", "--grid", "12x10", "--json").out)
    expected = pcsbench.score(masks["b"]) | {"coverage": 0.25}
    assert {key: one[key] for key in expected} == expected
    several = json.loads(cli("score", *masks, "--grid", "12x10", "--json", "--plot", "psf.png").out)
    assert [each["psr"] for each in several] == [pcsbench.psr(masks["a"]), expected["psr"], "inf"]
    assert Path("psf.png").read_bytes().startswith(b"\x89PNG")
    rank = json.loads(cli("score", "a", "--grid", "12x10", "--json", "--rank", "nus", "--ensemble", 40).out)["rank"]
    method = {"name": "nus", "first_point": True}
    ensemble = sweeps.run(sweeps.spec(method, "12x10", 0.25, seed=0, realizations=40))
    assert rank["psr"]["better_than"] == (ensemble["psr"] < pcsbench.psr(masks["a"])).mean()
    assert rank["coherence"]["better_than"] == (ensemble["coherence"] > pcsbench.coherence(masks["a"])).mean()
    assert "better than" in cli("score", "a", "--rank", "sine-gap").out


def test_methods_lists_parameters(cli):
    shown = cli("methods").out
    assert all(part in shown for part in ("poisson-gap", "sinusoid=quarter(quarter|half)", "reads=", "decay=1.26"))


def test_a_schedule_from_points_keeps_their_order():
    schedule = pcsbench.Schedule.from_points([(3, 1), (0, 0), (2, 5)], "4x6")
    assert schedule.to_text() == "3 1\n0 0\n2 5\n"
    assert repr(schedule) == "<Schedule: 3 points on 4x6, coverage 12.5%>"
    assert np.flatnonzero(pcsbench.Schedule.from_points([5.0, 0, 2], 8).mask[:, 1]).tolist() == [0, 2, 5]
    plain = pcsbench.Schedule([4], [[2], [0]], [[1, 0], [1, 1]])
    assert plain.mask.tolist() == [[True, True], [False, False], [True, False], [False, False]]
    assert "partial" in repr(plain)
    schedule.write("list")
    assert Path("list").read_bytes() == b"3 1\n0 0\n2 5\n"


@pytest.mark.parametrize(
    ("points", "grid", "message"),
    [
        ([0, 8], 8, r"\[8\] is off the grid 8"),
        ([0, -1], 8, "off the grid"),
        ([0, 1, 1], 8, r"\[1\] is repeated"),
        ([0, 1.5], 8, "not whole numbers"),
        (["a"], 8, "not whole numbers"),
        ([0, 1], (8, 8), "give 2 whole number"),
        ([(0, 1), (2,)], (8, 8), "different lengths"),
        ([True, False], 2, "from_mask"),
        ([], 8, "at least one"),
    ],
)
def test_bad_points(points, grid, message):
    with pytest.raises(pcsbench.PcsbenchError, match=message):
        pcsbench.Schedule.from_points(points, grid)


@pytest.mark.parametrize("grid", [(32, 32), (64, 128), (12, 10, 16)])
def test_one_coordinate_a_line_is_read_with_a_grid_and_named_without(grid):
    schedule = pcsbench.Schedule.from_mask(pcsbench.draw("nus", grid, 0.05, first_point=True), shuffle=1)
    np.savetxt("vclist", schedule.points.ravel(), "%d")
    assert np.array_equal(pcsbench.read_schedule("vclist", grid).points, schedule.points)
    assert "one coordinate a line" in pcsbench.read_schedule("vclist", 128).notes[0]
    with pytest.raises(pcsbench.PcsbenchError, match=f"one coordinate a line, and {len(grid)} lines"):
        pcsbench.read_schedule("vclist")
    np.savetxt("vclist", schedule.points.ravel()[:-1], "%d")
    with pytest.raises(pcsbench.PcsbenchError, match="complete the last point"):
        pcsbench.read_schedule("vclist", grid)


@pytest.mark.parametrize("points", [[0, 0, 3, 3, 4, 4, 9, 9], [0, 3, 4, 9, 7] * 2, [0, 1, 2, 5, 9, 12, 0]])
def test_a_1d_list_with_repeats_is_still_one(points):
    np.savetxt("list", points, "%d")
    assert pcsbench.read_schedule("list").points.ravel().tolist() == list(dict.fromkeys(points))
    assert pcsbench.read_schedule("list").grid_is_inferred


def test_the_grid_of_mddnmr():
    Path("nls.hdr_3").write_text("0 0\n5 3\n")
    Path("nls.in").write_text("NDIM 3\nSPARSE y\nNI 2 1 1\nNIMAX 40 64 1  # the grid\nNIMIN 0 0 0\n")
    schedule = pcsbench.read_schedule(".")
    assert (schedule.grid, schedule.notes) == ((40, 64), ("the grid 40x64 is from NIMAX in nls.in",))
    Path("nls.in").write_text("NDIM 3\n")
    with pytest.raises(pcsbench.PcsbenchError, match="NIMAX is missing"):
        pcsbench.read_schedule(".")
