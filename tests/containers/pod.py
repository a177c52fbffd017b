"""One pod of a rendered workload, run as a container. This stands in for the kubelet."""

import io
import itertools
import random
import socket
import tarfile
from contextlib import ExitStack, suppress

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc
from testcontainers.core.container import DockerContainer

from paperpit.protocol.transport import DIRECT_CHANNEL_OPTIONS
from tests.containers import manifests
from tests.containers.needs import LABELS
from tests.containers.sources import expand

LOOPBACK = "127.0.0.1"

_ASK_HEALTH = """
import sys, grpc
from grpc_health.v1 import health_pb2 as pb, health_pb2_grpc as rpc
health = rpc.HealthStub(grpc.insecure_channel("127.0.0.1:" + sys.argv[1]))
answer = health.Check(pb.HealthCheckRequest(service=sys.argv[2]), timeout=float(sys.argv[3]))
sys.exit(answer.status != answer.SERVING)
"""

# Below the range of Docker and of the kernel, so that nothing takes one while its pod restarts.
_ports = itertools.count(random.randrange(15_000, 30_000))


def free_port():
    """One that has not been given out before."""
    while True:
        port = next(_ports)
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            return port


class Pod:
    def __init__(self, stack, workload, number, ip):
        self.workload = workload
        self.service = workload["metadata"]["name"]
        self.name = f"{self.service}-{number}"
        self.ip = ip
        self._stack = stack
        self._ports = manifests.ports_of(workload)
        self._published = {number: free_port() for number in self._ports.values()}
        self._pod = manifests.pod_of(workload)
        self._spec = manifests.container_of(workload)
        self._image = stack.images[self._spec["name"]]
        self._is_cut = False
        self._exits = ExitStack()

    def run(self):
        variables = self._stack.sources.environment(self._spec, self.name, self.ip)
        network = self._stack.network
        endpoint = self._stack.engine.api.create_endpoint_config(ipv4_address=self.ip)
        container = DockerContainer(
            self._image,
            command=[expand(word, variables) for word in self._spec["args"]],
            env=variables,
            network=network,
        ).with_kwargs(
            entrypoint=self._spec.get("command"),
            hostname=self.name,
            extra_hosts=self._stack.hosts(),
            labels=dict(LABELS),
            networking_config={network.name: endpoint},
            **self._confinement(),
        )
        for number, published in self._published.items():
            container.ports[str(number)] = (LOOPBACK, published)
        self._mount(container)
        self.container = self._exits.enter_context(container).get_wrapped_container()

    def remove(self):
        self._exits.close()

    def _confinement(self):
        pod, own = self._pod["securityContext"], self._spec["securityContext"]
        limits = self._spec["resources"]["limits"]
        return {
            "user": f"{pod['runAsUser']}:{pod['runAsGroup']}",
            "group_add": [str(pod["fsGroup"])],
            "read_only": own["readOnlyRootFilesystem"],
            "cap_drop": own["capabilities"]["drop"],
            "security_opt": [] if own["allowPrivilegeEscalation"] else ["no-new-privileges"],
            "mem_limit": manifests.bytes_in(limits["memory"]),
            "nano_cpus": int(manifests.cores_in(limits["cpu"]) * 1e9),
        }

    def _mount(self, container):
        volumes = {volume["name"]: volume for volume in self._pod["volumes"]}
        for claim in self.workload["spec"].get("volumeClaimTemplates", []):
            volumes[claim["metadata"]["name"]] = None
        archive, engine = io.BytesIO(), self._stack.engine
        with tarfile.open(fileobj=archive, mode="w") as tar:
            for mount in self._spec["volumeMounts"]:
                path, volume = mount["mountPath"], volumes[mount["name"]]
                if volume and "emptyDir" in volume:
                    container.tmpfs[path] = ""
                    continue
                made = engine.volumes.create(labels=LABELS)
                self._exits.callback(made.remove)
                container.with_volume_mapping(
                    made.name, path, "ro" if mount.get("readOnly") else "rw"
                )
                self._pack(tar, path, *(self._stack.sources.files(volume) if volume else ({}, 0)))
        # Volumes are filled through a container that never runs, so the tests need not be root.
        writable = [f"{name}:{mount['bind']}" for name, mount in container.volumes.items()]
        filler = engine.containers.create(self._image, ["true"], volumes=writable, labels=LABELS)
        try:
            filler.put_archive("/", archive.getvalue())
        finally:
            filler.remove(v=True)

    def _pack(self, tar, folder, files, mode):
        """Adds a volume as Kubernetes makes it: owned by root, in the pod's fsGroup."""
        for name, text in {"": "", **files}.items():
            entry = tarfile.TarInfo(f"{folder}/{name}".strip("/"))
            entry.type, entry.mode = (tarfile.REGTYPE, mode) if name else (tarfile.DIRTYPE, 0o2775)
            entry.gid, entry.size = self._pod["securityContext"]["fsGroup"], len(text.encode())
            tar.addfile(entry, io.BytesIO(text.encode()))

    def port(self, name):
        """Where this machine reaches the pod's port of that name."""
        return self._published[self._ports[name]]

    def address(self, port_name):
        return f"{LOOPBACK}:{self.port(port_name)}"

    def passes(self, kind):
        """Whether the manifest's readiness, liveness or startup probe succeeds now."""
        probe = self._spec[f"{kind}Probe"]
        if self.state() != "running":
            return False
        if "exec" in probe:
            return self.container.exec_run(probe["exec"]["command"]).exit_code == 0
        port, service = probe["grpc"]["port"], probe["grpc"].get("service", "")
        timeout_s = probe["timeoutSeconds"]
        if self._is_cut:
            asking = ["python", "-c", _ASK_HEALTH, str(port), service, str(timeout_s)]
            return self.container.exec_run(asking).exit_code == 0
        address = f"{LOOPBACK}:{self._published[port]}"
        with grpc.insecure_channel(address, DIRECT_CHANNEL_OPTIONS) as channel:
            request = health_pb2.HealthCheckRequest(service=service)
            try:
                answer = health_pb2_grpc.HealthStub(channel).Check(request, timeout=timeout_s)
            except grpc.RpcError:
                return False
        return answer.status == answer.SERVING

    def state(self):
        self.container.reload()
        return self.container.status

    def log(self, lines="all"):
        return self.container.logs(tail=lines).decode()

    def kill(self):
        self.container.kill()
        self.container.wait()

    def pause(self):
        self.container.pause()

    def cut(self):
        self._stack.engine.api.disconnect_container_from_network(
            self.container.id, self._stack.network.id
        )
        self._is_cut = True

    def terminate(self):
        """Sends SIGTERM, and SIGKILL after the pod's grace period. Returns the exit status."""
        self.container.stop(timeout=self._pod["terminationGracePeriodSeconds"])
        return self.container.wait()["StatusCode"]

    def heal(self):
        if self._is_cut:
            self._stack.engine.api.connect_container_to_network(
                self.container.id, self._stack.network.id, ipv4_address=self.ip
            )
            self._is_cut = False
        match self.state():
            case "paused":
                self.container.unpause()
            case "exited":
                self.container.start()
