"""Where to compute, as the files in configs/ say it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pcsbench._errors import PcsbenchError, unknown
from pcsbench._values import key_name, parse_whole
from pcsbench._yaml import Document, Place, read_yaml

_KEYS = {
    "local": ("workers",),
    "scheduler": ("address", "tls"),
    "slurm": ("jobs", "options", "tls"),
    "pbs": ("jobs", "options", "tls"),
}
_TLS_KEYS = ("ca_file", "cert", "key")

# The options of dask-jobqueue that are lists, each with its former name, which it still reads.
LIST_OPTIONS = {
    "job_script_prologue": "env_extra",
    "job_extra_directives": "job_extra",
    "job_directives_skip": "header_skip",
    "worker_extra_args": "extra",
}
LOOPBACK = "127.0.0.1"
# dask's default makes the allocator return freed arrays to the system at once, and fault them in again.
WORKER_ENVIRONMENT = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}


@dataclass(frozen=True)
class ClusterConfig:
    """`options` go to dask-jobqueue. `workers` is None for one a core once that pays, and 0 for this process alone."""

    kind: str = "local"
    workers: int | None = None
    address: str = ""
    jobs: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)
    tls: Mapping[str, str] = field(default_factory=dict)
    source: str = "cluster"
    temporary_keys: bool = False


def choose_cluster(workers: int | None, scheduler: str | None, cluster: str | Path | None) -> ClusterConfig:
    if sum(choice is not None for choice in (workers, scheduler, cluster)) > 1:
        raise PcsbenchError("workers, scheduler and cluster each say where to compute; give only one")
    if cluster is not None:
        return _read(Path(cluster))
    if scheduler is not None:
        return ClusterConfig("scheduler", address=scheduler)
    return ClusterConfig(workers=None if workers is None else _workers(workers))


def _workers(value: object) -> int:
    return parse_whole("workers", value, 0, 512)


def _read(path: Path) -> ClusterConfig:
    document = read_yaml(path)
    found = document.section((), document.root, ("kind", "workers", "address", "jobs", "options", "tls"))
    place, kind = found.pop("kind", ((), ""))
    if (kind := key_name(kind)) not in _KEYS:
        document.complain(place, unknown("kind", kind, _KEYS) if kind else f"add `kind:` and one of {', '.join(_KEYS)}")
        document.finish()
    values: dict[str, Any] = {}
    for key, (place, value) in found.items():
        with document.at(*place):
            if key not in _KEYS[kind]:
                raise PcsbenchError(f"{key} does not apply to kind {kind}; remove it")
            if key == "workers":
                values[key] = None if key_name(value) == "auto" else _workers(value)
            elif key == "jobs":
                values[key] = parse_whole("jobs", value, 1, 10_000)
            elif key == "tls" and not isinstance(value, Mapping):
                if kind == "scheduler" or key_name(value) != "temporary":
                    choice = "" if kind == "scheduler" else "be `temporary`, or "
                    raise PcsbenchError(f"tls cannot be {value!r}; it must {choice}name {', '.join(_TLS_KEYS)}")
                values["temporary_keys"] = True
            elif key == "tls":
                values[key] = _tls(document, place, value, path.parent)
            elif key == "options":
                values[key] = _options(document, place, value)
            else:
                values[key] = str(value).strip()
    if kind == "scheduler" and "address" not in found:
        document.complain((), "kind scheduler needs the key 'address'; add it")
    document.finish()
    return ClusterConfig(kind, source=str(path), **values)


def _tls(document: Document, place: Place, value: Any, folder: Path) -> dict[str, str]:
    found = document.section(place, value, _TLS_KEYS)
    files = {key: (folder / Path(str(name)).expanduser()).resolve() for key, (_, name) in found.items()}
    for key in _TLS_KEYS:
        if key not in files or not files[key].is_file():
            document.complain(found.get(key, (place,))[0], f"tls: {key} must name a PEM file that exists")
    return {key: str(file) for key, file in files.items()}


def _options(document: Document, place: Place, value: Any) -> dict[str, Any]:
    """dask-jobqueue pastes these into a shell script unquoted, so only the lists may hold shell code."""
    if not isinstance(value, Mapping):
        raise PcsbenchError("options must hold `key: value` lines, such as `cores: 8`")
    for key, item in value.items():
        if key_name(key) in LIST_OPTIONS and not isinstance(item, list | None):
            document.complain((*place, key), f"{key} must be a list; put its items in [ ], with commas between")
        elif key_name(key) == "scheduler_options" and not isinstance(item, Mapping | None):
            document.complain((*place, key), f"{key} must hold `key: value` lines, such as `host: login1`")
        elif key_name(key) == "security":
            document.complain((*place, key), f"{key} is set by `tls`; write `tls: temporary` outside the options")
        unsafe = r"[\n;&|<>`'\"(){}#]" if key_name(key) == "memory" else r"[\s;&|<>`'\"()#]"
        if key_name(key) not in ("shebang", *LIST_OPTIONS) and isinstance(item, str) and re.search(unsafe, item):
            document.complain(
                (*place, key),
                f"{key} would not stay one word in the job script; remove its spaces and shell characters, "
                "or put commands in job_script_prologue",
            )
    options = {key_name(key): item for key, item in value.items()}
    return options | {
        key: parse_whole(key, options[key], 1, 10_000) for key in ("cores", "processes") if key in options
    }
