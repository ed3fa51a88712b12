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

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


@contextlib.contextmanager
def exclusive(lock: Path, owner: Path, shown: object) -> Iterator[None]:
    """Lock the file `lock`, and make the file `owner`, which says who is writing.

    The system frees the lock of a process that dies. Where it has no locks, `owner` alone keeps others out.
    """
    with lock.open("ab") as file:
        problem = _lock(file.fileno(), shown)
        _claim(owner, shown, locked=not problem)
        if problem:
            logging.getLogger("pcsbench").warning(
                f"{shown}: its file system has no locks ({problem}), so the file {owner.name} beside it keeps other "
                "runs out. After a kill, a run on another machine will ask you to remove that."
            )
        try:
            yield
        finally:
            owner.unlink(missing_ok=True)


def _lock(descriptor: int, shown: object) -> str:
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
        raise PcsbenchError(f"{shown}: another run is writing to it; wait for that, or use another store") from None
    return ""


def _claim(owner: Path, shown: object, *, locked: bool) -> None:
    me = {"host": platform.node(), "pid": os.getpid(), "locked": locked}
    if owner.exists():
        try:
            other = json.loads(owner.read_bytes())
            here, who = other["host"] == me["host"], f"process {other['pid']} on {other['host']}"
            ended = (locked and other["locked"]) or (here and not psutil.pid_exists(other["pid"]))
        except (ValueError, KeyError, TypeError):  # Its run was killed while writing it, or has just begun to.
            ended, who = locked, "another run"
        if not ended:
            raise PcsbenchError(
                f"{shown}: {who} is writing to it, or was killed, which a file system without locks cannot tell "
                f"apart; wait for it or, if it has ended, remove {owner}"
            )
        owner.unlink(missing_ok=True)
    try:
        with owner.open("x", encoding="utf-8") as file:
            json.dump(me, file)
    except FileExistsError:
        raise PcsbenchError(f"{shown}: another run has just begun to write to it; wait for that") from None
