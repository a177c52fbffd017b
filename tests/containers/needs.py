"""The tools that these tests need, and what happens without them."""

import os
import shutil
import subprocess

import docker
import pytest

# .ci/containers removes whatever has this label, even after a run that was killed.
LABELS = {"paperpit.test-run": os.environ.get("PAPERPIT_TEST_RUN", "local")}


def do_without(reason):
    if os.environ.get("PAPERPIT_REQUIRE_CONTAINERS") == "1":
        pytest.fail(f"{reason}, and PAPERPIT_REQUIRE_CONTAINERS is set", pytrace=False)
    pytest.skip(reason)


def find_engine():
    try:
        engine = docker.from_env()
        engine.ping()
    except (docker.errors.DockerException, OSError):
        do_without("no Docker engine answers")
    return engine


def find_kubectl():
    return shutil.which("kubectl") or do_without("kubectl is not installed")


def find_compose():
    for words in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(words[0]):
            asked = subprocess.run([*words, "version"], capture_output=True)
            if asked.returncode == 0:
                return words
    return do_without("Docker Compose is not installed")
