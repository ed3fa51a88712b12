"""Read a store's zarr metadata, and accept only what pcsbench or a plain copy by xarray writes.

Metadata names the codecs that decode the chunks. Some codecs run code, as numcodecs' `pickle` does, so zarr is never
shown metadata that has not passed these checks.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pcsbench._errors import PcsbenchError
from pcsbench.store._layout import FORMATS

_CODECS = ("bytes", "vlen-utf8", "zstd", "crc32c")


def read_root(folder: Path, name: object) -> dict[str, Any]:
    """The metadata of a store's group, if it is a store in a format that this version reads."""
    if not folder.exists():
        raise PcsbenchError(f"{name}: no such store; check the path")
    try:
        root = json.loads((folder / "zarr.json").read_bytes())
        version = root["attributes"]["pcsbench_format"]
    except PermissionError:
        raise PcsbenchError(f"{name}: no permission to read it") from None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        if (folder / "computed" / "zarr.json").exists():
            raise PcsbenchError(f"{name}: its zarr.json is missing or damaged; restore it from a copy") from None
        raise PcsbenchError(f"{name}: not a pcsbench store, so it is left alone; name another path") from None
    if version not in FORMATS:
        raise PcsbenchError(
            f"{name}: its store format {version} is newer than format {FORMATS[-1]}, which this version reads; "
            "upgrade pcsbench"
        )
    return root


def read_arrays(folder: Path, root: dict[str, Any], arrays: Iterable[str], name: object) -> dict[str, dict[str, Any]]:
    """The checked metadata of some arrays. Where the group lists all its members, every one is checked."""
    if root.get("consolidated_metadata"):
        members = root["consolidated_metadata"]["metadata"]
    else:
        members = {array: json.loads((folder / array / "zarr.json").read_bytes()) for array in arrays}
    for member, metadata in members.items():
        if foreign := _foreign_part(metadata):
            raise PcsbenchError(
                f"{name}: its array {member!r} uses {foreign}, which pcsbench does not write and so does not open; "
                "use the original store, or a copy by xarray's to_zarr with no `encoding`"
            )
    return {array: members[array] for array in arrays}


def _foreign_part(metadata: dict[str, Any]) -> str:
    if metadata.get("zarr_format") != 3:
        return f"zarr format {metadata.get('zarr_format')!r}"
    if metadata["node_type"] != "array":
        return "a nested group"
    if metadata.get("storage_transformers"):
        return "a storage transformer"
    for codec in metadata["codecs"]:
        if codec["name"] not in _CODECS:
            return f"the codec {codec['name']!r}"
    return ""
