"""The options for dask-jobqueue: a config file's, laid over those of the site's jobqueue.yaml."""

import ipaddress
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from pcsbench._errors import PcsbenchError, missing_extra
from pcsbench._values import key_name
from pcsbench.cluster._config import LIST_OPTIONS, LOOPBACK, WORKER_ENVIRONMENT, ClusterConfig

_OWN_LINES = {
    "job_script_prologue": [
        *(f"export DASK_DISTRIBUTED__NANNY__PRE_SPAWN_ENVIRON__{k}={v}" for k, v in WORKER_ENVIRONMENT.items()),
        "export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False",
    ],
    "worker_extra_args": ["--dashboard-address", f"{LOOPBACK}:0"],  # A worker's web server has no TLS.
}
_WHERE = {"host", "interface"}  # Each says where the scheduler listens, and dask refuses both.


def queue_options(config: ClusterConfig) -> dict[str, Any]:
    """dask-jobqueue reads a site's setting only where it is given no argument, so those given here include it.

    Lists are joined, with the site's items first, and `scheduler_options` are merged key by key.
    """
    given = _normal(config.options)
    site = _site_settings(given.get("config_name", config.kind), config)
    options = {key: value for key, value in given.items() if key not in LIST_OPTIONS.values()}

    for key, former in LIST_OPTIONS.items():
        items = list(_OWN_LINES.get(key, []))
        if given.get(key) != []:  # An empty list drops the site's items.
            items += _as_list(site.get(key) or site.get(former) or [])
        items += _as_list(given.get(key) or given.get(former) or [])
        options[key] = [str(item) for item in items if item is not None]

    of_site = _normal(site.get("scheduler_options", {}))
    of_file = _normal(given.get("scheduler_options", {}))
    if of_file.keys() & _WHERE:
        of_site = {key: value for key, value in of_site.items() if key not in _WHERE}
    options["scheduler_options"] = {"dashboard_address": f"{LOOPBACK}:0"} | of_site | of_file

    for key in ("cores", "memory", "interface", "shared_temp_directory"):
        options.setdefault(key, site.get(key))
    if missing := [key for key in ("cores", "memory") if options[key] is None]:
        raise PcsbenchError(
            f"{config.source}: neither its options nor a jobqueue.yaml give a job's {' and '.join(missing)}; "
            "add them, as in `options: {cores: 8, memory: 16GB}`"
        )
    # The site's number of processes goes with the site's number of cores.
    options.setdefault("processes", options["cores"] if "cores" in given else site.get("processes", options["cores"]))
    return options


def listens_beyond_loopback(options: Mapping[str, Any]) -> bool:
    """Whether other machines could reach the scheduler. With no host or interface it listens on all of them."""
    scheduler = options["scheduler_options"]
    if "host" in scheduler:
        return not all(_is_loopback(str(host)) for host in _as_list(scheduler["host"]))
    return not set(_as_list(scheduler.get("interface", options["interface"]))) <= {"lo", "lo0"}


def chosen_protocol(options: Mapping[str, Any]) -> str | None:
    """The protocol that the options name for the scheduler, such as tcp or tls, if they name one."""
    scheduler = options["scheduler_options"]
    schemes = [str(host).rpartition("://")[0] for host in _as_list(scheduler.get("host", ""))]
    for named in (*schemes, scheduler.get("protocol"), options.get("protocol")):
        if named:
            return str(named).removesuffix("://")
    return None


def _is_loopback(address: str) -> bool:
    try:
        host = urlsplit(f"//{address.rpartition('://')[2]}").hostname or address
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _site_settings(name: str, config: ClusterConfig) -> dict[str, Any]:
    import dask

    try:
        import dask_jobqueue  # noqa: F401 (it loads its defaults)
    except ImportError:
        raise missing_extra("dask-jobqueue", "cluster", f"{config.source}: kind {config.kind}") from None
    return _normal(dask.config.get(f"jobqueue.{name}", {}))


def _normal(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key_name(key): value for key, value in settings.items() if value is not None}


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
