"""A gRPC connection's addresses, headers, limits and channel options."""

import ipaddress
import socket

from paperpit.market.refusals import CannotStart, Invalid

FIRM_HEADER = "paperpit-firm"
SANDBOX_HEADER = "paperpit-sandbox"
TOKEN_HEADER = "authorization"
BEARER = "Bearer "
# In the trailer of a stream that was cut off.
CURSOR_HEADER = "paperpit-cursor"

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 7470
DEFAULT_PORTS = {"gateway": DEFAULT_PORT, "fix": 7478, "console": 7480}
DEFAULT_TARGET = f"{LOOPBACK}:{DEFAULT_PORT}"

MAX_BATCH_COMMANDS = 1_000
MAX_BATCH_BYTES = 1024 * 1024
MAX_SYMBOLS = 1_000
MAX_OPEN_CALLS = 10_000
PAGE_SIZE = 2_000
MAX_MESSAGE_BYTES = 32 * 1024 * 1024
MAX_FILE_BYTES = MAX_MESSAGE_BYTES - 4_096

Options = list[tuple[str, int | str]]

_BOTH_ENDS: Options = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # Without pings, a dead peer goes unnoticed for minutes.
    ("grpc.keepalive_time_ms", 2_000),
    ("grpc.keepalive_timeout_ms", 5_000),
    ("grpc.http2.ping_timeout_ms", 5_000),
    ("grpc.http2.max_pings_without_data", 0),
]

_CHANNEL_OPTIONS: Options = [
    *_BOTH_ENDS,
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    # A channel that shared its connection would share another's backoff too.
    ("grpc.use_local_subchannel_pool", 1),
]

# The services reach each other directly, whatever proxy the environment names.
DIRECT_CHANNEL_OPTIONS: Options = [*_CHANNEL_OPTIONS, ("grpc.enable_http_proxy", 0)]

SERVER_OPTIONS: Options = [
    *_BOTH_ENDS,
    # Otherwise two servers bind one port in silence.
    ("grpc.so_reuseport", 0),
    # Otherwise gRPC itself cancels calls, with no word of why, once about 1,000 wait.
    ("grpc.server.max_pending_requests", MAX_OPEN_CALLS),
    ("grpc.server.max_pending_requests_hard_limit", 2 * MAX_OPEN_CALLS),
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
    ("grpc.keepalive_permit_without_calls", 1),
]


def check_symbol_count(count: int) -> None:
    if not 0 < count <= MAX_SYMBOLS:
        raise Invalid(f"name 1 to {MAX_SYMBOLS} symbols, not {count}")


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def host_of(address: str) -> str:
    return address.rpartition(":")[0].strip("[]")


def check_port(host: str, port: int, *, shared: bool = False) -> None:
    """gRPC gives no cause when it cannot bind, so this finds the cause first."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family, reuse_port=shared).close()
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0].lower()
        raise CannotStart(f"cannot listen on {join_address(host, port)}: {cause}") from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def channel_options(target: str) -> Options:
    """gRPC would send even a call to loopback through the environment's proxy."""
    return DIRECT_CHANNEL_OPTIONS if is_loopback(host_of(target)) else _CHANNEL_OPTIONS


def expecting_name(server_name: str) -> Options:
    """Checks the server's certificate against this name, and not against the address."""
    return [("grpc.ssl_target_name_override", server_name)] if server_name else []
