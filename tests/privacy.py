"""What another user of the machine gets from the sockets of a cluster that a test started."""

import socket
import ssl
import stat
from contextlib import suppress
from pathlib import Path

import psutil

_REQUEST = b"GET /health HTTP/1.0\r\n\r\n"


def listening(processes):
    """The addresses at which these processes accept connections over the network."""
    sockets = [each for process in processes for each in process.net_connections("inet")]
    return {tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN}


def socket_files(processes):
    return {each.laddr for process in processes for each in process.net_connections("unix")} - {""}


def answer(address, tls=False, keys=None):
    """The first bytes that a client gets. A Dask server greets whomever it admits."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if keys:
        context.load_cert_chain(keys)
    with (
        socket.create_connection(address, timeout=60) as plain,
        suppress(ssl.SSLError, ConnectionError),
        context.wrap_socket(plain) if tls else plain as connection,
    ):
        connection.sendall(_REQUEST)
        return connection.recv(64)
    return b""


def assert_refuses_strangers(address, other_keys):
    for client in ({}, {"tls": True}, {"tls": True, "keys": other_keys}):
        assert answer(address, **client) == b"", (address, client)


def key_file(path, security):
    path.write_text(security.tls_client_key + security.tls_client_cert)
    return path


def is_private(path, below):
    """Whether a folder between `below` and `path` shuts out every other user."""
    folders = [folder for folder in (Path(path), *Path(path).parents) if below in folder.parents]
    return any(stat.S_IMODE(folder.stat().st_mode) == 0o700 for folder in folders)
