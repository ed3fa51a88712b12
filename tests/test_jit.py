"""Whatever has happened to the cache of a kernel, the kernel that runs is that of the source."""

import errno
import os
import runpy
import sys
from pathlib import Path
from types import ModuleType

import numba
import pytest

SOURCE = """
from pcsbench._jit import jit

@jit()
def kernel(x):
    return x + {}
"""


@pytest.fixture(autouse=True)
def cache_beside_the_source(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setitem(sys.modules, "release", ModuleType("release"))


def install(step):
    """Write a release of the kernel. Its bytecode is the same for any step, as when only a helper has changed."""
    Path("release.py").write_text(SOURCE.format(step))


def start():
    """The kernel as a new process would have it."""
    return runpy.run_path(os.path.abspath("release.py"), run_name="release")["kernel"]


def cache_files():
    return sorted(Path("__pycache__").iterdir())


def test_a_kernel_is_compiled_once_for_each_signature():
    install(1)
    first = start()
    assert (first(1), first(0.5)) == (2, 1.5)
    second = start()
    assert (second(1), second(0.5)) == (2, 1.5)
    assert (first.stats.cache_misses.total(), second.stats.cache_hits.total()) == (2, 2)


def test_a_failed_write_after_an_upgrade_does_not_bring_the_old_kernel_back(monkeypatch):
    install(1)
    assert start()(0) == 1
    before = cache_files()
    install(20)
    replace = os.replace

    def under_a_quota(source, target):
        if os.path.getsize(source) > 2000:  # An index would fit, but no machine code.
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", under_a_quota)
        assert start()(0) == 20
    assert cache_files() == before
    assert start()(0) == 20


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda held: held[:-100], lambda held: held[:1000] + bytes(500) + held[1500:]],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(damage):
    install(1)
    start()(0)
    for path in cache_files():
        path.write_bytes(damage(path.read_bytes()))
    damaged = start()
    assert (damaged(0), damaged.stats.cache_hits.total()) == (1, 0)
    mended = start()
    assert (mended(0), mended.stats.cache_hits.total()) == (1, 1)
