"""The manual's examples run, and its tables are complete."""

import re
import shlex

import pytest

from paperpit.access import AccessFiles
from paperpit.config import load_config
from paperpit.market.rules import Rules
from paperpit.scenario.files import Step
from paperpit.transport import DEFAULT_TARGET
from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(block, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text(), re.S)
        )
    ]


@pytest.mark.parametrize("block", blocks("python"))
def test_python(cluster, block):
    assert "assert" in block
    exec(block.replace(DEFAULT_TARGET, cluster.target), {})


@pytest.mark.parametrize("block", blocks("console"))
def test_commands(client, cli, block, monkeypatch):
    monkeypatch.chdir(ROOT)
    client.reset(start="2012-11-20 10:00:00", traffic=True)
    commands = re.findall(r"^\$ paperpit (.*)", block, re.M)
    assert commands
    for command in commands:
        cli(*shlex.split(command, comments=True), stdin="y\n")


@pytest.mark.parametrize("block", blocks("yaml"))
def test_yaml(cli, block, tmp_path):
    (path := tmp_path / "example.yaml").write_text(block)
    if "steps:" in block:
        assert cli("run", path, "--yes").stdout.endswith(" 0 failed\n")
    elif block.startswith("tokens:"):
        assert AccessFiles(path).load("0.0.0.0").grants
    elif block.startswith("format:"):
        assert "in force" in cli("fees", "set-schedule", path).stdout
    else:
        assert load_config(path).model_fields_set


def test_every_setting_and_step_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [
        name for name in [*Rules().settings(), *Step.model_fields] if f"`{name}`" not in manual
    ] == []


def test_links_lead_somewhere():
    links = [(p, link) for p in PAGES for link in re.findall(r"\]\(([^)#]+)[^)]*\)", p.read_text())]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
