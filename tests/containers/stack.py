"""Every pod of an overlay, on a network of their own."""

import ipaddress
import os
import time
from concurrent.futures import ThreadPoolExecutor

from docker.types import IPAMConfig, IPAMPool
from testcontainers.core.network import Network

from paperpit import Client
from paperpit.runtime.lease import lease_key
from tests.containers import manifests
from tests.containers.needs import LABELS
from tests.containers.pod import Pod
from tests.containers.sources import Sources
from tests.support.processes import eventually, paperpit

_READY_DEADLINE_S = 90
# How long a process that has lost Redis may go on saying that it is ready.
NOTICE_S = 15


def at_once(action, pods):
    with ThreadPoolExecutor(8) as pool:
        doing = [pool.submit(action, pod) for pod in pods]
    return [one.result() for one in doing]


def seconds_until_none_is_ready(pods):
    began = time.monotonic()
    for pod in pods:
        eventually(lambda pod=pod: not pod.passes("readiness"), _READY_DEADLINE_S)
    return time.monotonic() - began


def _free_subnet(engine):
    """A pod is told its address before it starts, which Docker allows only in a stated subnet."""
    with Network(docker_network_kw={"labels": dict(LABELS)}) as trial:
        return engine.networks.get(trial.id).attrs["IPAM"]["Config"][0]["Subnet"]


class Stack:
    def __init__(self, overlay, engine, images, folder):
        self.overlay, self.engine, self.images = overlay, engine, images
        self.sources = Sources(overlay)
        self.pods = []
        self.ca = None
        gateway = manifests.container_of(manifests.workloads(overlay)["gateway"])
        if "PAPERPIT_TLS_CERT" in self.sources.environment(gateway, "", ""):
            self.ca = folder / "ca.crt"
            self.ca.write_text(self.sources.secrets["paperpit-gateway-tls"]["ca.crt"])

    def run(self, exits):
        subnet = _free_subnet(self.engine)
        ipam = IPAMConfig(pool_configs=[IPAMPool(subnet)])
        network = Network(docker_network_kw={"ipam": ipam, "labels": dict(LABELS)})
        self.network = exits.enter_context(network)
        addresses = ipaddress.ip_network(subnet).hosts()
        next(addresses)  # The bridge has the first.
        self.pods = [
            Pod(self, workload, number, str(next(addresses)))
            for workload in manifests.workloads(self.overlay).values()
            for number in range(workload["spec"]["replicas"])
        ]
        exits.callback(at_once, Pod.remove, self.pods)
        # Redis comes last, since Kubernetes promises no order.
        at_once(Pod.run, self.services)
        at_once(Pod.run, self.of("redis"))
        self.wait_until_ready()

    def wait_until_ready(self):
        def is_ready():
            for pod in self.pods:
                assert pod.state() != "exited", f"{pod.name} has exited:\n{pod.log()}"
            return all(pod.passes("readiness") for pod in self.pods)

        eventually(is_ready, _READY_DEADLINE_S)

    def heal(self):
        at_once(Pod.heal, self.pods)
        self.wait_until_ready()

    def of(self, service):
        return [pod for pod in self.pods if pod.service == service]

    @property
    def services(self):
        return [pod for pod in self.pods if pod.service != "redis"]

    def redis(self, *words):
        (pod,) = self.of("redis")
        done = pod.container.exec_run(["redis-cli", "-s", "/tmp/redis.sock", *words])
        assert done.exit_code == 0, done.output
        return done.output.decode().split()

    def leader(self, service):
        """The pod that holds the lease, or None."""
        lease = self.redis("GET", lease_key(service.replace("-", ".")))
        return next((pod for pod in self.of(service) if pod.name in lease), None)

    def target(self, gateway=0):
        return self.of("gateway")[gateway].address("grpc")

    def client(self, firm, gateway=0, **options):
        options = {"token": self.sources.operator_token, "ca": self.ca, **options}
        return Client(self.target(gateway), firm, **options)

    def command(self, *arguments, **options):
        access = {"PAPERPIT_TOKEN": self.sources.operator_token}
        if self.ca:
            access["PAPERPIT_CA"] = str(self.ca)
        return paperpit(*arguments, "--target", self.target(), env=os.environ | access, **options)
