"""Ports that stay an exchange's own from the moment that it picks them.

A service binds its port seconds later, and again after each restart. Meanwhile a socket that is
bound and does not listen keeps others out. The service can join it, because it asks to share the
port. Only Linux is known to pass such a socket over when a connection comes.
"""

import errno
import secrets
import socket
import sys
import weakref
from contextlib import suppress

from paperpit.market.refusals import CannotStart
from paperpit.protocol.transport import LOOPBACK, check_port

CAN_RESERVE = sys.platform == "linux"

# Below the range from which the kernel picks, so that no outgoing connection takes a port that is
# not reserved.
_PRIVATE_PORTS = range(15_000, 32_000)
_TRIES = 1_000


def free_port() -> int:
    """A port that is free now. Another process may take it at any time."""
    while True:
        with suppress(CannotStart):
            check_port(LOOPBACK, port := secrets.choice(_PRIVATE_PORTS))
            return port


def _close(sockets: dict[int, socket.socket]) -> None:
    while sockets:
        sockets.popitem()[1].close()


class Reservations:
    def __init__(self) -> None:
        self._sockets: dict[int, socket.socket] = {}
        weakref.finalize(self, _close, self._sockets)

    def pick(self, host: str) -> int:
        for _ in range(_TRIES if CAN_RESERVE else 0):
            try:
                self._reserve(host, port := secrets.choice(_PRIVATE_PORTS))
                return port
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    # The host is wrong, and `claim` will say so.
                    break
        return free_port()

    def claim(self, host: str, port: int) -> None:
        """Raises CannotStart, with the cause, unless the port is ours or is free."""
        if port not in self._sockets:
            check_port(host, port)
            # Connections that have just closed can prevent this, and yet not the service's bind.
            with suppress(OSError):
                if CAN_RESERVE:
                    self._reserve(host, port)

    def release(self) -> None:
        _close(self._sockets)

    def _reserve(self, host: str, port: int) -> None:
        holder = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        try:
            holder.bind((host, port))
        except OSError:
            holder.close()
            raise
        # Only now, or two exchanges could both reserve one port.
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self._sockets[port] = holder
