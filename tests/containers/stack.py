"""Every pod of an overlay, on a network of their own."""

import ipaddress
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from paperpit import Client
from paperpit.runtime.redis.lease import lease_key
from tests.containers import manifests, networks
from tests.containers.pod import Pod
from tests.containers.sources import Sources
from tests.support.processes import paperpit

_READY_DEADLINE_S = 90
_POLL_S = 0.2
# How long a process that has lost Redis may go on saying that it is ready.
NOTICE_S = 15


def at_once(action, pods):
    with ThreadPoolExecutor(len(pods)) as pool:
        doing = [pool.submit(action, pod) for pod in pods]
    return [one.result() for one in doing]


def poll(condition, deadline_s, failure):
    """Returns the first true value. It asks seldom, since the engine shares the pods' cores."""
    ends_at = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < ends_at, failure
        time.sleep(_POLL_S)
    return value


def seconds_until_none_is_ready(pods):
    def wait_for(pod):
        poll(lambda: not pod.passes("readiness"), _READY_DEADLINE_S, f"{pod.name} is still ready")

    began = time.monotonic()
    at_once(wait_for, pods)
    return time.monotonic() - began


class Stack:
    def __init__(self, overlay, engine, images, network, folder):
        self.network = network
        self.overlay, self.engine, self.images = overlay, engine, images
        self.sources = Sources(overlay)
        self.pods = []
        self.ca = None
        gateway = manifests.container_of(manifests.workloads(overlay)["gateway"])
        if "PAPERPIT_TLS_CERT" in self.sources.environment(gateway, "", ""):
            self.ca = folder / "ca.crt"
            self.ca.write_text(self.sources.secrets["paperpit-gateway-tls"]["ca.crt"])

    def run(self, exits):
        addresses = ipaddress.ip_network(networks.subnet_of(self.network)).hosts()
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

    def hosts(self):
        """As in a cluster, a Service's name resolves whether or not a pod behind it is alive.

        Docker's own DNS forgets a container that is away, and then stalls whoever asks for it.
        """
        return [
            f"{name}:{pod.ip}"
            for name, service in manifests.named(self.overlay, "Service").items()
            for pod in self.pods
            if service["spec"]["selector"].items() <= manifests.labels_of(pod.workload).items()
        ]

    def wait_until_ready(self):
        def is_ready(pod):
            if pod.passes("readiness"):
                return True
            assert pod.state() != "exited", f"{pod.name} has exited:\n{pod.log()}"
            return False

        # Redis last, since its probe costs the most and the others need it anyway.
        for pod in (*self.services, *self.of("redis")):
            poll(partial(is_ready, pod), _READY_DEADLINE_S, f"{pod.name} is not ready")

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

    def leaders(self):
        """The pod that holds the lease of each stateful service, or None."""
        names = [
            name
            for name, workload in manifests.workloads(self.overlay).items()
            if manifests.labels_of(workload)["paperpit/role"] == "service"
        ]
        leases = self.redis("MGET", *(lease_key(name.replace("-", ".")) for name in names))
        return [next((pod for pod in self.of(name) if pod.name in leases), None) for name in names]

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
