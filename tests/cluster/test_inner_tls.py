"""With `serve`'s inner TLS, the calls between the services are encrypted and checked."""

import pytest
import trustme

from paperpit import Client, Cluster
from paperpit.client import Unavailable
from paperpit.cluster.cluster import is_healthy
from paperpit.runtime.redis.connection import connect_sync
from paperpit.runtime.redis.lease import Leader, lease_key
from tests.containers import front_ends
from tests.support.processes import eventually, paperpit
from tests.support.secured import OPERATOR, secure


class InnerCluster(Cluster):
    """Gives every process the flags of `serve` that `up` has no need of."""

    def __init__(self, folder, **options):
        super().__init__(**options)
        authority = trustme.CA()
        issued = authority.issue_cert("paperpit-inner")
        files = {
            "inner-tls-cert": issued.cert_chain_pems[0],
            "inner-tls-key": issued.private_key_pem,
            "inner-ca": authority.cert_pem,
        }
        for flag, pem in files.items():
            pem.write_to_path(folder / flag)
            self._options.append(f"--{flag}={folder / flag}")

    def leaders(self):
        with connect_sync(self.redis_url) as redis:
            leases = redis.mget(map(lease_key, self.topology.stateful))
        return [Leader.named_in(lease).address for lease in leases] if all(leases) else []

    def _is_ready(self):
        ports = self._health_ports.values()
        return all(is_healthy(f"127.0.0.1:{port}") for port in ports) and bool(self.leaders())


def test_every_inner_hop_is_encrypted(tmp_path):
    access, ca = secure(tmp_path), tmp_path / "ca.pem"
    with (
        InnerCluster(tmp_path, access=access, fix_port=0, console_port=0) as cluster,
        Client(cluster.target, "SELLER", token=OPERATOR, ca=ca) as client,
    ):
        front_ends.check_both(client, cluster.fix_port, cluster.console_port, OPERATOR, ca)
        assert client.routes() == []
        inner = f"unix:{cluster._scratch / 'gateway.sock'}"
        assert not any(map(is_healthy, [inner, *eventually(cluster.leaders)]))

        # A gateway that trusts another authority refuses the services' certificate.
        (tmp_path / "inner-ca").write_bytes(ca.read_bytes())
        cluster.kill("gateway")
        eventually(cluster._is_ready)
        with (
            Client(cluster.target, token=OPERATOR, ca=ca, retry_for_s=0) as hasty,
            pytest.raises(Unavailable, match="router does not answer"),
        ):
            hasty.routes()


def test_serve_refuses_half_a_pair(tmp_path):
    done = paperpit("serve", "fees", "--inner-tls-cert", tmp_path / "cert.pem")
    assert done.returncode == 2
    assert "--inner-tls-key" in done.stderr
