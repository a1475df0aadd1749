"""Dask's TCP protocol over Unix sockets, which a folder's permissions guard at no cost.

Dask wants a host and a port, so `acddist://FOLDER:N` stands for the socket named N in FOLDER.
"""

import secrets
import socket
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from distributed.comm.addressing import parse_host_port
from distributed.comm.registry import backends
from distributed.comm.tcp import MAX_BUFFER_SIZE, TCP, TCPBackend, TCPConnector, TCPListener
from tornado.iostream import IOStream
from tornado.tcpserver import TCPServer

PROTOCOL = "acddist"
_PREFIX = f"{PROTOCOL}://"
_LEAST_PORT = 10**14  # all have as many digits, and too many for two servers to draw the same


def host_of(folder: str) -> str | None:
    """The host that stands for `folder`, unless its name is too long or its system unfit."""
    host = quote(folder, errors="surrogateescape")
    try:
        with _Socket(socket.AF_UNIX) as trial:
            trial.bind(_path(host, _LEAST_PORT))
    except (OSError, AttributeError):
        return None
    Path(_path(host, _LEAST_PORT)).unlink()
    return host


def _path(host: str, port: int) -> str:
    return f"{unquote(host, errors='surrogateescape')}/{port}"


class _Socket(socket.socket):
    """Answers Dask as a TCP socket would."""

    def setsockopt(self, level: int, *option: Any) -> None:  # type: ignore[override]
        if level != socket.IPPROTO_TCP:
            super().setsockopt(level, *option)

    def getsockname(self) -> tuple[str, int]:
        folder, _, port = super().getsockname().rpartition("/")
        return quote(folder, errors="surrogateescape"), int(port)

    def accept(self) -> tuple[socket.socket, tuple[str, int]]:
        return _Socket(fileno=super().accept()[0].detach()), (self.getsockname()[0], 0)


class _Listener(TCPListener):
    prefix = _PREFIX

    async def start(self) -> None:
        self.bound_address = self.ip, _LEAST_PORT + secrets.randbelow(_LEAST_PORT)
        listening = _Socket(socket.AF_UNIX)
        listening.setblocking(False)
        listening.bind(_path(*self.bound_address))
        listening.listen(socket.SOMAXCONN)
        self.tcp_server = TCPServer(max_buffer_size=int(MAX_BUFFER_SIZE))
        self.tcp_server.handle_stream = self._handle_stream  # type: ignore[method-assign]
        self.tcp_server.add_socket(listening)


class _Connector(TCPConnector):
    async def connect(self, address: str, deserialize: bool = True, **unused: Any) -> TCP:
        host, port = parse_host_port(address)
        connection = _Socket(socket.AF_UNIX)
        connection.setblocking(False)
        try:
            connection.connect(_path(host, port))  # succeeds or fails at once; Dask tries again
        except OSError:
            connection.close()
            raise
        stream = IOStream(connection, max_buffer_size=MAX_BUFFER_SIZE)
        return TCP(stream, f"{_PREFIX}{host}:0", _PREFIX + address, deserialize)


class _Backend(TCPBackend):
    _connector_class = _Connector
    _listener_class = _Listener

    def resolve_address(self, loc: str) -> str:
        return loc


backends[PROTOCOL] = _Backend()
