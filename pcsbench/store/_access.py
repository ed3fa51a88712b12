"""Give the next version of a store the rights that its owner gave the last one."""

import contextlib
import os
import shutil
import stat
from collections.abc import Sequence
from pathlib import Path


def copy_access(model: Path, target: Path) -> None:
    """The group, the mode and any access list, as far as the file system and this user's rights allow."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no chown.
        os.chown(target, -1, model.stat().st_gid)
    with contextlib.suppress(OSError):
        shutil.copystat(model, target)
        target.touch()


def restrict_access(models: Sequence[Path], target: Path) -> None:
    """Take from the group and from others each right that one of the models denies them."""
    mode = stat.S_IMODE(target.stat().st_mode)
    for model in models:
        mode &= model.stat().st_mode | ~(stat.S_IRWXG | stat.S_IRWXO)
    with contextlib.suppress(OSError):
        target.chmod(mode)


def copy_inner_access(old: Path, new: Path) -> None:
    """Repeat what a `chmod -R` or a `chgrp -R` did to the old store."""
    for sample, is_kind in (("status/zarr.json", Path.is_file), ("status", Path.is_dir)):
        model = old / sample
        if model.exists() and _rights(model) != _rights(new / sample):
            for entry in filter(is_kind, new.rglob("*")):
                copy_access(model, entry)


def _rights(path: Path) -> tuple[int, int]:
    found = path.stat()
    return found.st_mode, found.st_gid
