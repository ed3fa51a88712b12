from pathlib import Path

import pytest

import pcsbench
from pcsbench.reproduction._items import ITEMS
from pcsbench.reproduction._reproduce import experiments_folder

CLEAN = """\
name: trial
seed: 7
realizations: 10
sweep:
  sampling_method: [nus, pcs]
  scheme: [S4]
  grid_size: [8]
  coverage: [0.25]
metrics: [origin_coherence]
"""


def load(content):
    Path("sweep.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return pcsbench.load_spec("sweep.yaml").to_dict()


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        *(("[0.25]", typed) for typed in ["25%", "1/4", "[25 %]", "'.25'", "2.5e-1", "\n    - 0.250"]),
        *(("[8]", typed) for typed in ["8", "8.0", "008", "8x8x8", "8 × 8 × 8", "[[8, 8, 8]]"]),
        *(("[nus, pcs]", typed) for typed in ["[NUS, Pcs]", "nus, pcs", "[{name: nus}, {method: nus+pcs}]"]),
        ("[nus, pcs]", "[{nus: {first_point: no}}, pcs]"),
        ("sampling_method", "Method"),
        ("sampling_method", "methods"),
        ("grid_size", "SIZE"),
        ("[S4]", "s4"),
        ("[origin_coherence]", "Origin-Coherence"),
        ("realizations: 10", "Realisations: 1e1  # a comment"),
        ("name: trial", "---\nname:\u00a0trial"),
    ],
)
def test_what_people_type(clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_how_people_save(encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize("code_page", ["cp1252", "cp1251", "shift_jis"])
def test_a_code_page_does_not_matter_in_a_comment(code_page):
    word = {"cp1252": "Zoë’s µs…", "cp1251": "спектр", "shift_jis": "試験"}[code_page]
    commented = f"# {word}\n" + CLEAN.replace("seed: 7", f"seed: 7  # it's {word}").replace("trial", f"'trial' #{word}")
    assert load(commented.replace("\n", "\r\n").encode(code_page)) == load(CLEAN)
    for name in (word, f"'a # {word}'", f"a#{word}"):
        with pytest.raises(pcsbench.PcsbenchError, match=r"sweep.yaml:1: .*outside a comment.*save the file as UTF-8"):
            load(CLEAN.replace("trial", name).encode(code_page))


@pytest.mark.parametrize(
    ("clean", "typed", "line", "message"),
    [
        ("[0.25]", "[0.5, 25]", 8, "coverage 25 is above 1; write 0.25 or 25%"),
        ("[0.25]", "0,25", 8, "decimal point"),
        ("[0.25]", "0", 8, "samples nothing"),
        ("[0.25]", "true", 8, "not a share"),
        ("[0.25]", "[0.25, 25%]", 8, "twice"),
        ("[0.25]", "[]", 8, "empty list"),
        ("[0.25]", "", 8, "coverage has no value"),
        ("coverage", "covrage", 8, "did you mean 'coverage'"),
        ("seed: 7", "seed: 7\nSeed: 8", 3, "repeats line 2"),
        ("  scheme: [S4]", "  method: rpd", 6, "repeats 'sampling_method'"),
        ("pcs]", "pscs]", 5, "did you mean 'pcs'"),
        ("pcs]", "nus+foo]", 5, "choice of components"),
        ("pcs]", "{name: sine, rat: 2}]", 5, "did you mean 'rate'"),
        ("pcs]", "{name: sine, rate: -1}]", 5, "rate cannot be -1"),
        ("pcs]", "{name: sine, rate: true}]", 5, "rate cannot be True"),
        ("pcs]", "sine, {name: sine, rate: 3}]", 5, "label them apart"),
        ("pcs]", "{name: nus, label: other}]", 5, "are the same"),
        ("[8]", "100000", 7, "limit of 65,536"),
        ("[8]", "5000", 7, "past the limit"),
        ("[8]", "2x2x2x2", 7, "dimensions: 4"),
        ("[S4]", "S5", 6, "choose from S1, S2, S3, S4"),
        ("10", "1e12", 3, "whole number"),
        ("10", "150000000", 3, "past the limit"),
        ("10", "{standard_error: 0.1}", 3, "needs the parameter 'max'"),
        ("seed: 7", "seed: -1", 2, "whole number"),
        ("seed: 7", "seed: true", 2, "whole number"),
        ("realizations: 10\n", "", 1, "'realizations' is missing"),
        ("[origin_coherence]", "residual", 9, "needs a signal"),
        ("[origin_coherence]", "{name: psr, label: status}", 9, "cannot label a metric"),
        ("[origin_coherence]", "psr\nanalyses: [{name: compare, metric: coherence}]", 10, "unknown metric"),
        ("[origin_coherence]", "psr\nanalyses: [{name: compare, along: sceme}]", 10, "did you mean 'scheme'"),
        ("[origin_coherence]", "psr\nplugins: absent.py", 10, "cannot read"),
        ("[nus, pcs]\n  scheme: [S4]", "{name: fcpcs, reads: 5}", 4, "no possible cell"),
        ("[nus, pcs]", "{name: sine, rate: [1, 2, 3]}", 4, "3 values for 2"),
        ("[origin_coherence]", "psr\nanalyses: [{name: plot, where: {size: 9}}]", 10, "unknown grid_size '9'"),
        ("seed: 7", "size: 7", 2, "move it under `sweep`"),
        ("pcs]", "rpd+sine]", 5, "write sine+rpd"),
        ("10", "{standard_error: 1%, max: 50}", 3, "without %"),
        ("  scheme", "\tscheme", 6, "spaces, not tabs"),
        ("[S4]", "[S4", 7, "not valid YAML"),
        (CLEAN, "# nothing\n", 1, "holds nothing"),
        (CLEAN, "- a\n", 1, "key: value"),
    ],
)
def test_mistakes_name_the_line_and_create_no_store(cli, clean, typed, line, message):
    Path("sweep.yaml").write_text(CLEAN.replace(clean, typed))
    output = cli("run", "sweep.yaml", "--out", "cube.zarr", code=2)
    assert output.err.startswith(f"sweep.yaml:{line}: ")
    assert message in output.err
    assert (output.out, [path.name for path in Path().iterdir()]) == ("", ["sweep.yaml"])


def test_a_name_may_be_any_line_of_text():
    assert load(CLEAN.replace("trial", "Zoë 👩\u200d🔬 試験"))["name"] == "Zoë 👩\u200d🔬 試験"


def test_a_signal_is_reconstructed_by_default_and_a_direct_length_is_pointed_out(cli):
    assert "residual" in [
        metric["name"] for metric in load(CLEAN.replace("metrics: [origin_coherence]", "signal: peaks"))["metrics"]
    ]
    load(CLEAN.replace("[8]", "8x8x8"))
    assert "write `dimensions: 4`" in cli("run", "sweep.yaml", "--dry-run").out


def test_all_problems_are_reported_at_once():
    with pytest.raises(pcsbench.PcsbenchError) as raised:
        load(CLEAN.replace("nus", "nsu").replace("0.25", "25").replace("seed", "sed"))
    assert [line.split(":")[1] for line in str(raised.value).splitlines()] == ["2", "5", "8"]


@pytest.mark.parametrize(
    "content",
    [
        "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 10)),
        "a: &a [*a]",
        "[" * 5000,
        "#" * 300_000,
        bytes(range(256)),
        "name: caf\xe9".encode("latin-1"),
    ],
    ids=["aliases", "cycle", "deep", "long", "binary", "latin-1"],
)
def test_files_that_are_no_spec_are_refused(content):
    with pytest.raises(pcsbench.PcsbenchError, match=r"^sweep\.yaml"):
        load(content)


def test_every_experiment_is_used_and_its_resolved_spec_is_a_spec():
    paths = sorted(experiments_folder().glob("*.yaml"))
    assert {path.stem for path in paths} == {name for item in ITEMS.values() for name in item.specs}
    for path in paths:
        resolved = pcsbench.load_spec(path).to_dict()
        assert pcsbench.load_spec(resolved).to_dict() == resolved


def test_a_switch_for_each_dimension():
    signal = load(CLEAN + "signal: {name: peaks, constant_time: [true, false]}")["signal"]
    assert signal["constant_time"] == [True, False]
