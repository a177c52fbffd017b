"""TLS inside the exchange: from the front ends to the gateway, and from it to the services."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import grpc

from paperpit.access import read_authorities, read_tls
from paperpit.market.refusals import Invalid
from paperpit.protocol.transport import DIRECT_CHANNEL_OPTIONS, expecting_name

# Services are reached at addresses that change, so one certificate with this name serves them all.
SERVER_NAME = "paperpit-inner"


@dataclass(frozen=True, slots=True)
class InnerTls:
    """Without a certificate, inner ports are plain text. Without `ca`, so are calls to them."""

    certificate: bytes = b""
    key: bytes = field(default=b"", repr=False)
    ca: Path | None = None
    _authorities: bytes = b""

    @classmethod
    def load(cls, certificate: Path | None, key: Path | None, ca: Path | None) -> Self:
        if bool(certificate) != bool(key):
            raise Invalid("inner TLS needs both --inner-tls-cert and --inner-tls-key")
        pair = read_tls(certificate, key)[:2] if certificate and key else (b"", b"")
        return cls(*pair, ca, read_authorities(ca) if ca else b"")

    def channel(self, address: str) -> grpc.aio.Channel:
        if not self.ca:
            return grpc.aio.insecure_channel(address, DIRECT_CHANNEL_OPTIONS)
        options = [*DIRECT_CHANNEL_OPTIONS, *expecting_name(SERVER_NAME)]
        credentials = grpc.ssl_channel_credentials(self._authorities)
        return grpc.aio.secure_channel(address, credentials, options)
