"""Aliases and merges work, and a small file cannot expand without bound."""

from pathlib import Path

import pytest

from pcsbench import PcsbenchError
from pcsbench._yaml import read_yaml


def read(text):
    Path("spec.yaml").write_text(text)
    return read_yaml(Path("spec.yaml")).root


def ninefold(first, item, brackets):
    """Ten anchored values, of which each holds the one before it nine times."""
    later = (f"&a{n} {brackets[0]}{', '.join([item.format(n - 1)] * 9)}{brackets[1]}" for n in range(1, 10))
    return f"[&a0 {first}, {', '.join(later)}]"


@pytest.mark.parametrize(
    "text",
    [
        f"sweep: {ninefold('{}', '<<: *a{}', '{}')}",
        f"sweep: {ninefold('{x: 1}', '<<: *a{}', '{}')}",
        f"sweep: {ninefold('[]', '*a{}', '[]')}",
        f"? {ninefold('[x]', '*a{}', '[]')}\n: 1",
        f"a: &a {'x' * 20_000}\nb: [{'*a, ' * 200}]",
        f"a: &a {'x' * 20_000}\nb: [{'{*a : 1}, ' * 200}]",
        "a: &a {<<: *a}",
    ],
    ids=["empty merges", "merges", "lists", "key", "long value", "long key", "merge of itself"],
)
def test_a_file_that_expands_too_far_is_refused(text):
    with pytest.raises(PcsbenchError, match=r"spec\.yaml: more than .* check its aliases"):
        read(text)


@pytest.mark.parametrize("key", ["[a, b]", "{a: b}"])
def test_a_key_is_a_name(key):
    with pytest.raises(PcsbenchError, match=r"spec\.yaml:2: a list or a mapping cannot be a key"):
        read(f"seed: 1\n{key}: 2")


def test_a_merge_gives_way_to_the_keys_beside_it():
    merged = read("a: &a {rate: 1, reads: 2}\nb: &b {rate: 3, <<: *a}\nc: [*b, {<<: *b, reads: 4}]")
    assert merged["c"] == [{"rate": 3, "reads": 2}, {"rate": 3, "reads": 4}]
