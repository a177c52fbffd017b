"""Who may use the gateway: the file of tokens, and the certificate for TLS."""

import hashlib
import re
import ssl
from dataclasses import dataclass, field
from enum import StrEnum
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from paperpit.files.text import read_text
from paperpit.files.yaml import MAX_CHARACTERS, parse_one
from paperpit.market.names import check_name, check_sandbox_name
from paperpit.market.notation import FirmName, Written, from_text
from paperpit.market.refusals import CannotStart, Invalid, Refusal
from paperpit.protocol.transport import is_loopback

_TOKEN = re.compile(r"[!-~]{16,512}")
_TOKEN_RULE = "a token has 16 to 512 ASCII characters, and no spaces"
_MAX_CA_CHARACTERS = 10**7
_QUOTED = re.compile(r"""(['"])(?:\\.|[^\\])*?\1""")


class Role(StrEnum):
    TRADER = "trader"
    DROP_COPY = "drop_copy"
    OPERATOR = "operator"


class Grant(NamedTuple):
    firm: str | None
    roles: frozenset[Role]
    # Names, or patterns with `*`, to which it is confined. With none, it holds in every exchange.
    sandboxes: tuple[str, ...] = ()
    # What the log calls the token.
    label: str = ""

    def may_use(self, sandbox: str | None) -> bool:
        """None is the default exchange."""
        if not self.sandboxes:
            return True
        return bool(sandbox) and any(fnmatchcase(sandbox or "", one) for one in self.sandboxes)


def _check_pattern(text: str) -> str:
    try:
        check_sandbox_name(text.replace("*", "a"))
    except Invalid:
        raise Invalid(
            "expected the name of a sandbox, or a pattern such as red-*: 1 to 40 letters, digits, "
            "hyphens and underscores, in which a * stands for any run of them"
        ) from None
    return text


class _Entry(Written):
    token: str
    firm: FirmName | None = None
    roles: list[Role] = Field(min_length=1)
    sandboxes: list[Annotated[str, from_text(_check_pattern)]] = Field([], min_length=1)
    label: Annotated[str, from_text(lambda text: check_name("label", text))] = ""

    @model_validator(mode="after")
    def _has_a_firm(self) -> Self:
        if not self.firm and Role.OPERATOR not in self.roles:
            raise Invalid("an entry needs a firm, unless it has the role operator")
        return self


class _TokensFile(Written):
    tokens: list[_Entry] = Field(min_length=1)


def check_token(token: str) -> str:
    if not _TOKEN.fullmatch(token):
        raise Invalid(_TOKEN_RULE)
    return token


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def _without_quotations(text: str) -> str:
    """A message quotes what is wrong, which here could be a token. Only our own words stay."""
    ours = {*_TokensFile.model_fields, *_Entry.model_fields, *Role}
    return _QUOTED.sub(lambda quoted: quoted[0] if quoted[0][1:-1] in ours else "(hidden)", text)


def _read_tokens(path: Path) -> dict[bytes, Grant]:
    text = read_text(path, MAX_CHARACTERS)
    try:
        entries = parse_one(text, path, _TokensFile).tokens
    except Refusal as error:
        cause = _without_quotations(str(error).removeprefix(str(path)))
        raise Invalid(f"{path}{cause}") from None
    grants: dict[bytes, Grant] = {}
    tokens = {entry.token for entry in entries if entry.token}
    for number, entry in enumerate(entries, 1):
        if not _TOKEN.fullmatch(entry.token):
            raise Invalid(f"{path}: entry {number}: {_TOKEN_RULE}")
        if _digest(entry.token) in grants:
            raise Invalid(f"{path}: entry {number} repeats an earlier token")
        if entry.token in entry.label or entry.label in tokens:
            raise Invalid(f"{path}: entry {number} has a token in its label, which is logged")
        grants[_digest(entry.token)] = Grant(
            entry.firm,
            frozenset(entry.roles),
            tuple(entry.sandboxes),
            entry.label or f"entry {number}",
        )
    return grants


def read_authorities(ca: Path) -> bytes:
    text = read_text(ca, _MAX_CA_CHARACTERS)
    if "-----BEGIN CERTIFICATE-----" not in text:
        raise Invalid(f"{ca} holds no PEM certificate")
    return text.encode()


def read_tls(certificate: Path, key: Path) -> tuple[bytes, bytes, ssl.SSLContext]:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        pair = certificate.read_bytes(), key.read_bytes()
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        text = f"{certificate} and {key} are not a PEM certificate and its unencrypted key"
        raise Invalid(text) from None
    except OSError as error:
        raise Invalid(f"cannot read {error.filename}: {error.strerror}") from None
    return *pair, context


@dataclass(frozen=True, slots=True)
class Access:
    # By each token's digest. With none, everyone may do everything.
    grants: dict[bytes, Grant] = field(default_factory=dict, repr=False)
    tls_certificate: bytes = b""
    tls_key: bytes = field(default=b"", repr=False)
    # The same two, for a server that is not gRPC.
    tls_context: ssl.SSLContext | None = None

    def grant_of(self, token: str) -> Grant | None:
        return self.grants.get(_digest(token))


@dataclass(frozen=True, slots=True)
class AccessFiles:
    """What the command line says about access."""

    tokens: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    insecure: bool = False

    def load(self, host: str) -> Access:
        """The access to a port that listens on this host."""
        if not (self.tokens or self.insecure or is_loopback(host)):
            raise CannotStart(
                f"anyone who can reach {host} could trade, reset and inject faults; "
                "give --tokens FILE, or --insecure to allow that"
            )
        if bool(self.tls_cert) != bool(self.tls_key):
            raise Invalid("TLS needs both --tls-cert and --tls-key")
        tls = read_tls(self.tls_cert, self.tls_key) if self.tls_cert and self.tls_key else ()
        return Access(_read_tokens(self.tokens) if self.tokens else {}, *tls)

    def options(self) -> list[str]:
        files = {"--tokens": self.tokens, "--tls-cert": self.tls_cert, "--tls-key": self.tls_key}
        named = [f"{flag}={path.resolve()}" for flag, path in files.items() if path]
        return named + ["--insecure"] * self.insecure
