"""The compose file is valid, says what the manifests say, and runs."""

import os
import secrets
import subprocess

import pytest
import yaml
from docker.utils import parse_bytes

from paperpit import Client, stock
from tests.containers import front_ends, manifests
from tests.containers.needs import find_compose
from tests.containers.pod import LOOPBACK, free_port
from tests.containers.sources import Sources, expand
from tests.containers.stack import poll
from tests.support.processes import ROOT


def compose(settings, *arguments):
    inherited = {name: value for name, value in os.environ.items() if "PAPERPIT" not in name}
    command = [*find_compose(), "--file", ROOT / "deploy" / "compose.yaml", *arguments]
    return subprocess.run(command, env=inherited | settings, capture_output=True, text=True)


def succeeds(settings, *arguments):
    done = compose(settings, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def settings():
    return {
        "PAPERPIT_REDIS_PASSWORD": Sources("dev").secret("redis-password"),
        "PAPERPIT_TOKENS": str(manifests.K8S / "overlays" / "dev" / "tokens.yaml"),
    }


@pytest.mark.parametrize("missing", ["PAPERPIT_REDIS_PASSWORD", "PAPERPIT_TOKENS"])
def test_it_has_no_default_secret(settings, missing):
    del settings[missing]
    done = compose(settings, "config")
    assert done.returncode != 0
    assert missing in done.stderr


def test_it_agrees_with_the_manifests(settings):
    services = yaml.safe_load(succeeds(settings, "config"))["services"]
    workloads = manifests.workloads("dev")
    assert services.keys() == workloads.keys()
    published = {name for name, service in services.items() if "ports" in service}
    assert published == {"gateway", "fix", "console"}
    for name, workload in workloads.items():
        service, container = services[name], manifests.container_of(workload)
        user = manifests.pod_of(workload)["securityContext"]
        variables = Sources("dev").environment(container, name, name)
        arguments = [expand(word, variables) for word in container["args"]]
        # Only parts of other variables, which compose puts together by itself.
        for part in ("REDIS_PASSWORD", "REDIS_HOST", "GATEWAY_HOST"):
            variables.pop(part, None)
        assert service["image"] == container["image"]
        assert service.get("entrypoint") == container.get("command")
        assert service["command"] == arguments
        assert service["environment"] == variables
        assert service["user"] == f"{user['runAsUser']}:{user['runAsGroup']}"
        assert (service["read_only"], service["cap_drop"]) == (True, ["ALL"])
        assert service["security_opt"] == ["no-new-privileges:true"]
        memory = manifests.bytes_in(container["resources"]["limits"]["memory"])
        assert parse_bytes(service["mem_limit"]) == memory


@pytest.mark.timeout(400)
def test_it_runs(settings, engine, images, made_networks):
    target, project = f"{LOOPBACK}:{free_port()}", f"paperpit{secrets.token_hex(4)}"
    fix_port, console_port, token = free_port(), free_port(), Sources("dev").operator_token
    settings |= {
        "COMPOSE_PROJECT_NAME": project,
        "PAPERPIT_IMAGE": images["paperpit"],
        "PAPERPIT_REDIS_IMAGE": images["redis"],
        "PAPERPIT_PUBLISH": target,
        "PAPERPIT_PUBLISH_FIX": f"{LOOPBACK}:{fix_port}",
        "PAPERPIT_PUBLISH_CONSOLE": f"{LOOPBACK}:{console_port}",
    }

    def is_healthy():
        ours = {"label": f"com.docker.compose.project={project}", "health": "healthy"}
        return len(engine.api.containers(filters=ours)) == len(manifests.workloads("dev"))

    try:
        succeeds(settings, "up", "--detach")
        poll(is_healthy, 120, "a container is not healthy")
        with Client(target, "A", token=token) as client:
            client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
            client.as_firm("B").sell("XYZ", 100, "10.00")
            assert client.buy("XYZ", 100, "10.00").order.status == "filled"
            assert client.routes() == []
            front_ends.check_both(client, fix_port, console_port, token)
    finally:
        # Not `down`, which would remove the network while other tests have yet to run.
        succeeds(settings, "rm", "--stop", "--force", "-v")
        of_project = {"label": f"com.docker.compose.project={project}"}
        made_networks.extend(one.id for one in engine.networks.list(filters=of_project))
        for volume in engine.volumes.list(filters=of_project):
            volume.remove()
