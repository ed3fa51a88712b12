"""Keep a store to one writer, also on a file system that has no locks."""

import contextlib
import errno
import json
import logging
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from pcsbench._errors import PcsbenchError
from pcsbench.store._path import StorePath

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


@contextlib.contextmanager
def exclusive(store: StorePath) -> Iterator[None]:
    """Lock the file .STORE.lock, and make the file .STORE.owner, which says who is writing.

    The system frees the lock of a process that dies. Where it has no locks, the second file alone keeps others out.
    """
    owner = store.sibling("owner")
    with store.sibling("lock").open("ab") as file:
        problem = _lock(file.fileno(), store)
        _claim(owner, store, locked=not problem)
        if problem:
            logging.getLogger("pcsbench").warning(
                f"{store}: its file system has no locks ({problem}), so the file {owner.name} beside it keeps other "
                "runs out. After a kill, a run on another machine will ask you to remove that."
            )
        try:
            yield
        finally:
            owner.unlink(missing_ok=True)


def _lock(descriptor: int, store: StorePath) -> str:
    """Empty if the lock was taken, and otherwise why the file system has none."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return os.strerror(error.errno)
        if error.errno not in (errno.EAGAIN, errno.EACCES):
            raise
        raise PcsbenchError(f"{store}: another run is writing to it; wait for that, or use another store") from None
    return ""


def _claim(owner: Path, store: StorePath, *, locked: bool) -> None:
    me = {"host": platform.node(), "pid": os.getpid(), "locked": locked}
    if owner.exists():
        try:
            other = json.loads(owner.read_bytes())
            here = other["host"] == me["host"]
            who = f"process {other['pid']} on {other['host']}"
            ended = (locked and other["locked"]) or (here and not psutil.pid_exists(other["pid"]))
        except (ValueError, KeyError, TypeError):  # Its run was killed while writing it, or has just begun to.
            ended = locked
            who = "another run"
        if not ended:
            raise PcsbenchError(
                f"{store}: {who} is writing to it, or was killed, which a file system without locks cannot tell "
                f"apart; wait for it or, if it has ended, remove {owner}"
            )
        owner.unlink(missing_ok=True)
    try:
        with owner.open("x", encoding="utf-8") as file:
            json.dump(me, file)
    except FileExistsError:
        raise PcsbenchError(f"{store}: another run has just begun to write to it; wait for that") from None
