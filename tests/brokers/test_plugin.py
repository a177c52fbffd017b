"""The plugin, in a project of its own."""

import subprocess
import sys

from tests.support.manual import blocks, page

AFTER_A_CRASH = """
def test_a_crash(paperpit):
    paperpit.cluster.kill("matching", restart=False)

def test_the_next_exchange_is_fresh(paperpit):
    assert paperpit.broker.orders(include_finished=True) == []
    assert paperpit.broker.clock().mode == "manual"
"""
NOT_USING_IT = """
import sys

def test_nothing_is_loaded(request):
    assert request.config.pluginmanager.has_plugin("paperpit")
    assert not {"grpc", "redis", "pydantic", "paperpit.client"} & sys.modules.keys()
"""


def last_line(tmp_path, source):
    (tmp_path / "test_mine.py").write_text(source)
    command = [sys.executable, "-m", "pytest", "-q"]
    output = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, timeout=110
    ).stdout
    return output.splitlines()[-1].partition(" in ")[0], output


def test_the_manuals_example_passes(tmp_path):
    (example,) = blocks(page("testing.md"), "py")
    verdict, output = last_line(tmp_path, example + AFTER_A_CRASH)
    assert verdict == "3 passed", output


def test_it_costs_nothing_where_it_is_not_used(tmp_path):
    verdict, output = last_line(tmp_path, NOT_USING_IT)
    assert verdict == "1 passed", output
