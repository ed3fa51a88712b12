"""TLS between the driver, the scheduler and the workers."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pcsbench._errors import PcsbenchError, missing_extra


def security_from(files: Mapping[str, str]) -> Any:
    """One certificate for every role. With no files it is None, which leaves it to dask's own configuration."""
    from distributed import Security

    if not files:
        return None
    roles = {
        f"tls_{role}_{part}": files[part] for role in ("client", "scheduler", "worker") for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=files["ca_file"], **roles)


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
            cert, key = Path(folder, "cert.pem"), Path(folder, "key.pem")
            for path, text in ((cert, made.tls_worker_cert), (key, made.tls_worker_key)):
                path.touch(mode=0o600)
                path.write_text(text)
        except OSError as error:
            raise PcsbenchError(
                f"{source}: cannot write the temporary keys in {parent} ({error.strerror}); set the option "
                "shared_temp_directory to a folder that you can write and the compute nodes can read"
            ) from error
        yield {"ca_file": str(cert), "cert": str(cert), "key": str(key)}
