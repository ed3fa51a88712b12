"""A whole cube in one Parquet file."""

import json
import os
from pathlib import Path

import numpy as np
import xarray as xr

from pcsbench._errors import PcsbenchError, missing_extra
from pcsbench.store._layout import Status, cell_axes, metric_names
from pcsbench.store._reader import parts
from pcsbench.store._select import select
from pcsbench.store._sharing import distinct, identities


def write_parquet(cube: xr.Dataset, path: str | os.PathLike[str], *, force: bool = False) -> Path:
    """Write a row for each realization that is not skipped: its cell, number, status, metrics, checksum and message.

    A cell that an axis does not touch is there once, with a null for that axis. The cube's attributes, its spec
    among them, are JSON in the file's metadata, under the key `pcsbench`. The cube is streamed.

    Parameters
    ----------
    force
        Replace the file if it exists.
    """
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise missing_extra("pyarrow", "parquet", "writing Parquet") from None
    cube = select(cube)
    out = Path(path).expanduser()
    if out.is_dir() or not out.parent.is_dir():
        raise PcsbenchError(f"{path}: name a file in a folder that exists")
    if out.exists() and not force:
        raise PcsbenchError(f"{path}: it exists; use --force to replace it")

    labels = identities(cube)
    metrics = metric_names(cube)
    counted = distinct(labels)
    states = pa.array([status.name.lower() for status in Status])
    cells = {axis: pa.array(column) for axis, column in zip(cell_axes(cube), zip(*labels, strict=True), strict=True)}
    columns = {"realization": pa.int64(), "status": pa.string(), **dict.fromkeys(metrics, pa.float64())}
    columns |= {"checksum": pa.uint64(), "message": pa.string()}
    described = json.dumps({**cube.attrs, "metrics": {name: cube[name].attrs for name in metrics}})
    schema = pa.schema({axis: each.type for axis, each in cells.items()} | columns, {"pcsbench": described})

    unfinished = out.with_name(f".{out.name}.{os.getpid()}.partial")
    try:
        with parquet.ParquetWriter(unfinished, schema, compression="zstd") as writer:
            for first, realizations, part in parts(cube, ["status", "computed", "checksum", "message", *metrics]):
                kept = (part["status"] != Status.SKIPPED) & counted[first : first + len(part["status"]), None]
                row, column = np.nonzero(kept)
                values = {axis: each.take(first + row) for axis, each in cells.items()}
                values |= {name: part[name][kept] for name in (*metrics, "checksum", "message")}
                values["realization"] = cube.indexes["realization"][realizations].to_numpy()[column]
                writer.write_table(pa.table(values | {"status": states.take(part["status"][kept])}, schema))
        unfinished.replace(out)
    finally:
        unfinished.unlink(missing_ok=True)
    return out
