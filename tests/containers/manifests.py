"""The Kubernetes manifests, as `kubectl kustomize` renders them."""

import subprocess
from functools import cache
from pathlib import Path

import yaml

from tests.containers.needs import find_kubectl
from tests.support.processes import ROOT

K8S = ROOT / "deploy" / "k8s"
OVERLAYS = sorted(folder.name for folder in (K8S / "overlays").iterdir())
# Overlays such as a user would write.
OWN_OVERLAYS = Path(__file__).with_name("overlays")


@cache
def render(overlay):
    folder = K8S / "overlays" if overlay in OVERLAYS else OWN_OVERLAYS
    command = [find_kubectl(), "kustomize", folder / overlay]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return list(yaml.safe_load_all(done.stdout))


def named(overlay, *kinds):
    return {one["metadata"]["name"]: one for one in render(overlay) if one["kind"] in kinds}


def workloads(overlay):
    return named(overlay, "Deployment", "StatefulSet")


def labels_of(workload):
    return workload["spec"]["template"]["metadata"]["labels"]


def pod_of(workload):
    return workload["spec"]["template"]["spec"]


def container_of(workload):
    (container,) = pod_of(workload)["containers"]
    return container


def ports_of(workload):
    return {port["name"]: port["containerPort"] for port in container_of(workload)["ports"]}


def selects(selector, labels):
    assert selector.keys() <= {"matchLabels", "matchExpressions"}
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        (labels.get(one["key"]) in one["values"]) == {"In": True, "NotIn": False}[one["operator"]]
        for one in selector.get("matchExpressions", [])
    )


def bytes_in(quantity):
    return int(quantity[:-2]) * {"Mi": 2**20, "Gi": 2**30}[quantity[-2:]]


def cores_in(quantity):
    return int(quantity[:-1]) / 1000 if quantity.endswith("m") else float(quantity)
