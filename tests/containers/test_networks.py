"""The tests' own clean-up, against an engine that never answers."""

import socket

import pytest

from tests.containers import networks


def test_an_engine_that_hangs_fails_no_test(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("DOCKER_HOST", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with pytest.warns(UserWarning, match="has not removed a network.*timed out"):
            networks.remove(["ours"], deadline_s=0.1)
