"""The alerts fire when they should, on metrics that the services really give."""

import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import yaml
from prometheus_client.parser import text_string_to_metric_families

from paperpit import Cluster
from paperpit.cluster.cluster import free_port
from tests.containers.manifests import K8S
from tests.containers.needs import do_without
from tests.support.manual import page
from tests.support.processes import eventually

SPEC = yaml.safe_load((K8S / "components/monitoring/alerts.yaml").read_text())["spec"]
RULES = [rule for group in SPEC["groups"] for rule in group["rules"]]
CASES = Path(__file__).with_name("alerts_test.yaml")


class Metered(Cluster):
    def __init__(self):
        super().__init__()
        self._metrics_ports = {name: free_port() for name in self.processes}

    def _arguments(self, name):
        return [*super()._arguments(name), f"--metrics-port={self._metrics_ports[name]}"]

    def samples(self, name):
        url = f"http://127.0.0.1:{self._metrics_ports[name]}/metrics"
        with build_opener(ProxyHandler({})).open(url, timeout=10) as answer:
            families = text_string_to_metric_families(answer.read().decode())
        return {(s.name, *s.labels.values()): s.value for one in families for s in one.samples}


def test_promtool_passes_the_rules_and_their_cases(tmp_path):
    promtool = shutil.which("promtool") or do_without("promtool is not installed")
    (tmp_path / "rules.yaml").write_text(yaml.dump(SPEC))
    shutil.copy(CASES, tmp_path)
    for words in (["check", "rules", "rules.yaml"], ["test", "rules", CASES.name]):
        done = subprocess.run([promtool, *words], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_has_a_case_and_is_in_the_manual():
    names = {rule["alert"] for rule in RULES}
    for text in (CASES.read_text(), page("scaling.md")):
        assert set(re.findall(r"Paperpit[A-Z]\w+", text)) == names


def test_each_metric_exists_and_the_gateway_tells_of_a_service_that_is_down():
    wanted = {name for rule in RULES for name in re.findall(r"paperpit_\w+", rule["expr"])}
    with Metered() as cluster:

        def given():
            return {key[0] for name in ("gateway", "matching") for key in cluster.samples(name)}

        with suppress(AssertionError):
            eventually(lambda: wanted <= given(), 10)
        assert wanted - given() == set()
        assert cluster.samples("gateway")["paperpit_redis_used_bytes",] > 0
        eventually(lambda: cluster.samples("gateway")["paperpit_service_up", "fees"] == 1)
        cluster.kill("fees", restart=False)
        eventually(lambda: cluster.samples("gateway")["paperpit_service_up", "fees"] == 0)
