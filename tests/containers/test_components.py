"""The components and kustomize's own features, in overlays such as a user would write."""

from urllib.parse import urlsplit

import pytest
from kubernetes_validate import validate

from tests.containers import manifests
from tests.containers.manifests import container_of, labels_of, named, selects, workloads
from tests.containers.sources import OUTSIDE_REDIS, Sources
from tests.containers.test_manifests import VERSIONS, open_ports

OWN = sorted(folder.name for folder in manifests.OWN_OVERLAYS.iterdir())
ALL = [*manifests.OVERLAYS, *OWN]
_BACKEND_PROTOCOL = "nginx.ingress.kubernetes.io/backend-protocol"


def variables_of(overlay):
    sources = Sources(overlay)
    return {
        name: sources.environment(container_of(one), "", "")
        for name, one in named(overlay, "Deployment").items()
    }


def ports_out(overlay, workload):
    """The ports that a pod may reach outside the exchange."""
    return {
        (port["port"], port.get("protocol", "TCP"))
        for policy in named(overlay, "NetworkPolicy").values()
        if selects(policy["spec"]["podSelector"], labels_of(workload))
        for rule in policy["spec"].get("egress", [])
        if "to" not in rule
        for port in rule["ports"]
    }


def test_every_component_is_in_some_overlay():
    folders = (manifests.K8S / "overlays", manifests.OWN_OVERLAYS)
    listed = "".join(path.read_text() for one in folders for path in one.rglob("kustomization.*"))
    components = [folder.name for folder in (manifests.K8S / "components").iterdir()]
    assert [name for name in components if f"components/{name}\n" not in listed] == []


@pytest.mark.parametrize("overlay", OWN)
def test_it_fits_the_schemas(overlay):
    built_in = [one for one in manifests.render(overlay) if "coreos" not in one["apiVersion"]]
    assert {validate(one, VERSIONS[0], strict=True) for one in built_in} == {VERSIONS[0]}


@pytest.mark.parametrize("overlay", ALL)
def test_policies_give_ports_by_number_and_allow_dns(overlay):
    specs = [one["spec"] for one in named(overlay, "NetworkPolicy").values()]
    rules = [rule for spec in specs for way in ("ingress", "egress") for rule in spec.get(way, [])]
    assert {type(port["port"]) for rule in rules for port in rule.get("ports", [])} == {int}
    dns = {(port, protocol) for port in (53, 5353) for protocol in ("UDP", "TCP")}
    for name, workload in workloads(overlay).items():
        assert dns <= ports_out(overlay, workload), name


@pytest.mark.parametrize("overlay", ["prefixed", "prefixed-dev"])
def test_addresses_follow_a_name_prefix(overlay):
    services = named(overlay, "Service")
    assert {"uat-redis", "uat-gateway-inner"} <= services.keys()
    assert workloads(overlay)["uat-redis"]["spec"]["serviceName"] in services
    for name, variables in variables_of(overlay).items():
        if name != "uat-console":
            assert urlsplit(variables["PAPERPIT_REDIS"]).hostname == "uat-redis", name
        if name in ("uat-console", "uat-fix"):
            assert variables["PAPERPIT_INNER_ADDRESS"] == "uat-gateway-inner:7472"


def test_exchanges_in_one_namespace_select_only_their_own_pods():
    rendered = manifests.render("prefixed")
    specs = [one["spec"] for one in rendered if "spec" in one and one["kind"] != "Service"]
    selectors = [spec[key] for spec in specs for key in ("selector", "podSelector") if key in spec]
    selectors += [
        {"matchLabels": one["spec"]["selector"]} for one in named("prefixed", "Service").values()
    ]
    ours, theirs = (map(labels_of, workloads(one).values()) for one in ("prefixed", "ha"))
    ours, theirs = list(ours), list(theirs)
    for selector in selectors:
        assert any(selects(selector, labels) for labels in ours), selector
        assert not any(selects(selector, labels) for labels in theirs), selector


def test_an_outside_redis_replaces_the_pod():
    assert not named("outside", "StatefulSet")
    assert [name for name in named("outside", "Service") if "redis" in name] == []
    for name, variables in variables_of("outside").items():
        is_client = name != "uat-console"
        assert variables.get("PAPERPIT_REDIS") == (OUTSIDE_REDIS if is_client else None)
        assert "REDIS_PASSWORD" not in variables
        assert ((6380, "TCP") in ports_out("outside", workloads("outside")[name])) == is_client


@pytest.mark.parametrize(
    ("overlay", "protocols"), [("outside", ["GRPC", "HTTP"]), ("prefixed", ["GRPCS", "HTTPS"])]
)
def test_each_ingress_leads_to_its_service_and_speaks_as_that_does(overlay, protocols):
    ingresses, services = named(overlay, "Ingress"), named(overlay, "Service")
    for name, protocol in zip(["uat-gateway", "uat-console"], protocols, strict=True):
        assert ingresses[name]["metadata"]["annotations"][_BACKEND_PROTOCOL] == protocol
        (path,) = ingresses[name]["spec"]["rules"][0]["http"]["paths"]
        (port,) = services[name]["spec"]["ports"]
        assert path["backend"]["service"] == {"name": name, "port": {"number": port["port"]}}


def test_prometheus_finds_every_service_and_may_reach_only_its_metrics():
    (monitor,) = named("prefixed", "PodMonitor").values()
    (endpoint,) = monitor["spec"]["podMetricsEndpoints"]
    for name, workload in workloads("prefixed").items():
        is_service = name != "uat-redis"
        assert selects(monitor["spec"]["selector"], labels_of(workload)) == is_service
        for labels in ({"app.kubernetes.io/name": "prometheus"}, {"paperpit/scraper": "true"}):
            opened = open_ports("prefixed", workload, labels) - open_ports("prefixed", workload, {})
            assert opened == ({endpoint["port"]} if is_service else set()), name
