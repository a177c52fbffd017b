"""The meter that Prometheus reads."""

from collections.abc import Mapping

from prometheus_client import Counter, Gauge, Histogram, start_http_server

from paperpit.protocol.transport import check_port
from paperpit.runtime.kernel.core import Effects
from paperpit.runtime.meter import Meter

_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)

_GAUGES = {
    "ready": "1 if the process is healthy, as a standby is.",
    "leading": "1 if the process leads its service.",
    "stream_lag_entries": "Stream entries that the service has yet to read.",
    "set_aside": "What bugs have made the service set aside since the last reset.",
    "sandboxes_loaded": "Sandboxes that the service has in memory.",
    "open_orders": "Open orders in this partition.",
    "open_routes": "Routes that have not ended.",
    "open_error_positions": "Error positions that are not yet flat.",
    "open_streams": "Subscriptions and sessions on this gateway.",
    "sandboxes": "Sandboxes in the deployment.",
    "sandboxes_in_use": "Sandboxes that have had a call through this gateway of late.",
    "redis_used_bytes": "The memory that Redis counts against its limit.",
    "redis_max_bytes": "Redis's maxmemory; 0 if it has none.",
}


class PrometheusMeter(Meter):
    def __init__(self, host: str, port: int) -> None:
        self._calls = Counter("paperpit_calls", "gRPC calls that have ended.", ["method", "code"])
        self._call_seconds = Histogram(
            "paperpit_call_seconds", "Time to answer a unary call.", ["method"], buckets=_BUCKETS_S
        )
        self._commit_seconds = Histogram(
            "paperpit_commit_seconds", "Time to write a commit to Redis.", buckets=_BUCKETS_S
        )
        self._sent = Counter("paperpit_messages", "Messages written to streams.", ["stream"])
        self._commands = Counter("paperpit_commands", "Commands that this gateway has taken.")
        self._up = Gauge("paperpit_service_up", "1 if a process leads the service.", ["service"])
        self._backlog = Gauge(
            "paperpit_service_backlog_entries", "Stream entries that wait for it.", ["service"]
        )
        self._losses = Counter("paperpit_lost_writes", "Times that Redis has lost writes.")
        self._gauges: dict[str, Gauge] = {}
        check_port(host, port)
        start_http_server(port, host)

    def called(self, method: str, code: str, seconds: float | None) -> None:
        self._calls.labels(method, code).inc()
        if seconds is not None:
            self._call_seconds.labels(method).observe(seconds)

    def committed(self, effects: Effects, seconds: float) -> None:
        self._commit_seconds.observe(seconds)
        for stream, items in effects.sent.items():
            self._sent.labels(stream).inc(len(items))

    def took_commands(self, count: int) -> None:
        self._commands.inc(count)

    def show_services(self, up: Mapping[str, bool], backlogs: Mapping[str, int]) -> None:
        for service, is_up in up.items():
            self._up.labels(service).set(is_up)
            self._backlog.labels(service).set(backlogs[service])

    def found_lost_writes(self, count: int) -> None:
        self._losses.inc(count)

    def show(self, gauges: Mapping[str, int]) -> None:
        for name, value in gauges.items():
            if name not in self._gauges:
                self._gauges[name] = Gauge(f"paperpit_{name}", _GAUGES[name])
            self._gauges[name].set(value)
