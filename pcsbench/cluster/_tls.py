"""TLS between the driver, the scheduler and the workers."""

import contextlib
import copy
import os
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pcsbench._errors import PcsbenchError, missing_extra

_ROLES = ("client", "scheduler", "worker")


def security_from(files: Mapping[str, str]) -> Any:
    """One certificate for every role. With no files it is None, which leaves it to dask's own configuration."""
    from distributed import Security

    if not files:
        return None
    roles = {f"tls_{role}_{part}": files[part] for role in _ROLES for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=files["ca_file"], **roles)


def configured_security() -> Any:
    """The certificates under dask's `distributed.comm.tls`, if every role has one, and otherwise None.

    Left to itself, dask holds these and still starts a job queue's scheduler on plain TCP.
    """
    from distributed import Security

    security: Any = Security(require_encryption=True)
    certificates = [security.tls_ca_file, *(getattr(security, f"tls_{role}_cert") for role in _ROLES)]
    return security if all(certificates) else None


def quoted_for_shell(security: Any) -> Any:
    """dask-jobqueue pastes the paths of a worker's files into the job script as they are."""
    if security is None:
        return None
    quoted = copy.copy(security)
    for name in ("tls_ca_file", "tls_worker_cert", "tls_worker_key"):
        if path := getattr(security, name):
            setattr(quoted, name, shlex.quote(path))
    return quoted


@contextlib.contextmanager
def temporary_keys(shared: str | None, source: str) -> Iterator[dict[str, str]]:
    """A new key and certificate, in a folder that only this user can enter, under `shared` or the current one."""
    from distributed import Security

    try:
        made = Security.temporary()
    except ImportError:
        raise missing_extra("cryptography", "cluster", f"{source}: `tls: temporary`") from None
    parent = Path(os.path.expandvars(shared or ".")).expanduser().resolve()
    with contextlib.ExitStack() as stack:
        try:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".pcsbench-keys-", dir=parent))
            cert = Path(folder, "cert.pem")
            key = Path(folder, "key.pem")
            for path, text in ((cert, made.tls_worker_cert), (key, made.tls_worker_key)):
                path.touch(mode=0o600)
                path.write_text(text)
        except OSError as error:
            raise PcsbenchError(
                f"{source}: cannot write the temporary keys in {parent} ({error.strerror}); set the option "
                "shared_temp_directory to a folder that you can write and the compute nodes can read"
            ) from error
        yield {"ca_file": str(cert), "cert": str(cert), "key": str(key)}
