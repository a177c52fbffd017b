"""What the rendered manifests say. These need kubectl, and no engine."""

import copy
import re
import tomllib

import pytest
from docker.utils import parse_bytes
from kubernetes_validate import ValidationError, validate

from paperpit.config import Config
from paperpit.files.yaml import parse_one
from paperpit.runtime.kernel import topology
from tests.containers import manifests
from tests.containers.manifests import container_of, labels_of, named, pod_of, selects, workloads
from tests.containers.sources import Sources
from tests.support.manual import page, rows
from tests.support.processes import ROOT

# The oldest that the manual promises, and a recent one.
VERSIONS = ["1.30", "1.37"]

every_overlay = pytest.mark.parametrize("overlay", manifests.OVERLAYS)


@every_overlay
@pytest.mark.parametrize("version", VERSIONS)
def test_it_fits_the_schemas(overlay, version):
    checked = {validate(one, version, strict=True) for one in manifests.render(overlay)}
    assert checked == {version}


def test_the_schemas_catch_a_misspelt_field():
    gateway = copy.deepcopy(workloads("dev")["gateway"])
    container_of(gateway)["readynessProbe"] = {}
    with pytest.raises(ValidationError, match="readynessProbe"):
        validate(gateway, VERSIONS[0], strict=True)


@every_overlay
def test_every_service_runs_from_this_release(overlay):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    containers = [container_of(one) for one in named(overlay, "Deployment").values()]
    assert {one["args"][1] for one in containers} == {*topology.PROCESSES, *topology.FRONT_ENDS}
    assert {one["image"] for one in containers} == {f"paperpit:{version}"}


@every_overlay
def test_every_pod_is_confined_limited_and_probed(overlay):
    for name, workload in workloads(overlay).items():
        pod, container = pod_of(workload), container_of(workload)
        assert pod["securityContext"]["runAsNonRoot"], name
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}, name
        assert pod["automountServiceAccountToken"] is False, name
        assert pod["enableServiceLinks"] is False, name
        assert container["securityContext"] == {
            "readOnlyRootFilesystem": True,
            "allowPrivilegeEscalation": False,
            "capabilities": {"drop": ["ALL"]},
        }, name
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}, name
        assert {"startupProbe", "livenessProbe", "readinessProbe"} <= container.keys(), name


@every_overlay
def test_every_service_has_one_disruption_budget(overlay):
    budgets = named(overlay, "PodDisruptionBudget")
    for name, workload in named(overlay, "Deployment").items():
        covering = [
            n for n, b in budgets.items() if selects(b["spec"]["selector"], labels_of(workload))
        ]
        assert covering == [name]
        assert budgets[name]["spec"]["unhealthyPodEvictionPolicy"] == "AlwaysAllow"


@every_overlay
def test_each_service_address_leads_to_a_port_of_one_workload(overlay):
    for name, service in named(overlay, "Service").items():
        selector = {"matchLabels": service["spec"]["selector"]}
        (behind,) = [w for w in workloads(overlay).values() if selects(selector, labels_of(w))]
        # The stand-in for the cluster translates no ports, so the two numbers must be equal.
        for port in service["spec"]["ports"]:
            assert manifests.ports_of(behind)[port["targetPort"]] == port["port"], name


@every_overlay
def test_the_console_is_not_told_the_password_of_redis(overlay):
    sources = Sources(overlay)
    settings = sources.environment(container_of(workloads(overlay)["console"]), "", "")
    assert sources.secret("redis-password") not in str(settings)


@every_overlay
def test_each_partition_has_its_matching(overlay):
    sources = Sources(overlay)
    deployments = named(overlay, "Deployment").values()
    settings = [sources.environment(container_of(one), "", "") for one in deployments]
    (count,) = {int(one["PAPERPIT_PARTITIONS"]) for one in settings}
    served = [int(one["PAPERPIT_PARTITION"]) for one in settings if "PAPERPIT_PARTITION" in one]
    assert sorted(served) == list(range(count))


def memory_limit(workload):
    return manifests.bytes_in(container_of(workload)["resources"]["limits"]["memory"])


@every_overlay
def test_the_limits_fit_the_pods_by_the_manuals_figures(overlay):
    (text,) = [
        one["paperpit.yaml"]
        for one in Sources(overlay).config_maps.values()
        if "paperpit.yaml" in one
    ]
    config = parse_one(text, "paperpit.yaml", Config)
    orders = config.max_total_open_orders
    sizing = page("deploying.md").partition("## Sizing")[2].partition("\n## ")[0]
    assert f"{orders:,} in each partition" in sizing
    costs = [re.findall(r"([0-9.]+) KB", row[1]) for row in rows(sizing)]
    order_bytes = 1_000 * max(float(one) for row in costs for one in row)
    sandboxes_bytes = config.max_sandboxes * config.max_sandbox_orders * order_bytes
    sandboxes_mb = config.max_sandboxes * config.max_sandbox_mb
    assert f"`max_sandboxes`, which is {config.max_sandboxes} here" in sizing
    assert f"| {sandboxes_bytes / 1e6:.0f} MB more in each matching pod" in sizing
    assert f"| {config.max_sandbox_mb} MB in Redis | {sandboxes_mb} MB" in sizing
    peak_bytes = orders * order_bytes + sandboxes_bytes
    for name, workload in workloads(overlay).items():
        if name.startswith("matching"):
            assert peak_bytes < 0.8 * memory_limit(workload), name

    redis = workloads(overlay)["redis"]
    words = container_of(redis)["args"]
    maxmemory = parse_bytes(words[words.index("--maxmemory") + 1])
    assert 2 * maxmemory <= memory_limit(redis)
    assert 4 * sandboxes_mb * 2**20 <= maxmemory


def test_ha_has_two_of_everything_but_redis():
    deployments = named("ha", "Deployment")
    assert {one["spec"]["replicas"] for one in deployments.values()} == {2}
    assert "matching-1" in deployments


@every_overlay
def test_only_dev_holds_a_secret(overlay):
    assert bool(named(overlay, "Secret")) == (overlay == "dev")


def open_ports(overlay, workload, caller):
    """The names of the ports that the policies open to a pod with the caller's labels."""
    policies = [
        one["spec"]
        for one in named(overlay, "NetworkPolicy").values()
        if "Ingress" in one["spec"]["policyTypes"]
        and selects(one["spec"]["podSelector"], labels_of(workload))
    ]
    ports = manifests.ports_of(workload)
    if not policies:
        return set(ports)
    numbers = {
        port["port"]
        for policy in policies
        for rule in policy.get("ingress", [])
        if "from" not in rule or any(selects(peer["podSelector"], caller) for peer in rule["from"])
        for port in rule["ports"]
    }
    return {name for name, number in ports.items() if number in numbers}


@every_overlay
def test_the_policies_open_only_what_is_needed(overlay):
    pods = workloads(overlay)
    own = pods.keys() - {"redis"}
    front_ends = set(topology.FRONT_ENDS)
    callers = {name: labels_of(one) for name, one in pods.items()}
    callers |= {"stranger": {}, "scraper": {"paperpit/scraper": "true"}}
    assert {
        (caller, name, port)
        for caller, labels in callers.items()
        for name, workload in pods.items()
        for port in open_ports(overlay, workload, labels)
    } == {
        *((caller, "gateway", "grpc") for caller in callers),
        *((caller, "fix", "fix") for caller in callers),
        *((caller, "console", "http") for caller in callers),
        *((name, "gateway", "inner") for name in front_ends),
        *(("gateway", name, "grpc") for name in own - front_ends),
        *((name, "redis", "redis") for name in own - {"console"}),
        *(("scraper", name, "metrics") for name in own),
    }
