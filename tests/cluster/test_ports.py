"""A port that an exchange has picked stays its own."""

import socket

import pytest

from paperpit import Client, Cluster
from paperpit.cluster.ports import CAN_RESERVE, Reservations
from paperpit.market.refusals import CannotStart

pytestmark = pytest.mark.skipif(not CAN_RESERVE, reason="ports are reserved only on Linux")


def is_taken(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return True
    return False


def test_no_one_can_take_a_port_before_the_start_or_during_a_restart():
    cluster = Cluster(fix_port=0, console_port=0)
    ports = [cluster.port, cluster.fix_port, cluster.console_port, *cluster._health_ports.values()]
    assert all(map(is_taken, ports))
    with cluster, Client(cluster.target) as client:
        for name in ("gateway", "fix", "console"):
            cluster.kill(name, restart=False)
        assert all(map(is_taken, ports))
        cluster.revive()
        cluster.wait_until_ready()
        assert client.status().services
    assert not any(map(is_taken, ports))


def test_two_exchanges_cannot_reserve_one_port(monkeypatch):
    first, second = Reservations(), Reservations()
    port = first.pick("127.0.0.1")
    with pytest.raises(CannotStart, match="address already in use"):
        second.claim("127.0.0.1", port)
    draws = iter([port, *range(15_000, 16_000)])
    monkeypatch.setattr("secrets.choice", lambda _: next(draws))
    assert second.pick("127.0.0.1") != port
