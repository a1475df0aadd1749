"""Dask's scheduler and worker, closed to the other users of a machine."""

import asyncio
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Scheduler, Security, Status, Worker

from acddist.engine import unix_sockets


class PrivateScheduler(Scheduler):
    def start_http_server(self, *args: Any, **kwargs: Any) -> None:
        """Dask's HTTP routes ask for no key, and no setting of Dask's keeps their port shut."""


class PrivateWorker(Worker):
    _heartbeat: asyncio.Task[None] | None = None

    def start_http_server(self, *args: Any, **kwargs: Any) -> None:
        """As for the scheduler."""

    async def heartbeat(self) -> None:
        if self.status not in (Status.closing, Status.closed):
            self._heartbeat = asyncio.create_task(super().heartbeat())
            await asyncio.wait([self._heartbeat])

    async def close(self, *args: Any, **kwargs: Any) -> str | None:  # type: ignore[override]
        """Dask would cut the connection under a heartbeat, and log that as an error."""
        heartbeat, self._heartbeat = self._heartbeat, None
        if heartbeat and heartbeat is not asyncio.current_task():
            heartbeat.cancel()
        return await super().close(*args, **kwargs)


@contextmanager
def private_scratch() -> Iterator[str]:
    """A server imports from its scratch folder, and Dask's usual one may be another user's."""
    parent = dask.config.get("temporary-directory", None) or None
    if parent:
        Path(parent).mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="acddist-", dir=parent, ignore_cleanup_errors=True) as folder:
        yield str(Path(folder).absolute())


def private_transport(scratch: str) -> dict[str, Any]:
    """How a local cluster's servers listen. TLS is second best, as it slows every task."""
    if host := unix_sockets.host_of(scratch):
        security = Security(require_encryption=False)
        return {"protocol": unix_sockets.PROTOCOL, "host": host, "security": security}
    return {"protocol": "tls", "host": "127.0.0.1", "security": new_keys()}


def new_keys() -> Security:
    """As `Security.temporary`, but with an elliptic curve: an RSA key is slow to make and load."""
    from cryptography import x509
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "acddist")])
    now = datetime.now(UTC)
    signed = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),  # a node's clock may be behind
        not_valid_after=now + timedelta(days=365),
    ).sign(key, SHA256())
    certificate = signed.public_bytes(Encoding.PEM).decode()
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
    roles = ("client", "scheduler", "worker")
    return Security(
        require_encryption=True,
        tls_ca_file=certificate,
        **{f"tls_{role}_cert": certificate for role in roles},
        **{f"tls_{role}_key": secret for role in roles},
        # Dask's configuration may hold choices that were made for other keys.
        tls_min_version=ssl.TLSVersion.TLSv1_3,
        tls_max_version=None,
        tls_ciphers=None,
    )
