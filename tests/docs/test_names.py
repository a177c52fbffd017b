"""The manual names everything, and nothing that does not exist."""

import re
from typing import get_args

import pytest
import typer

from paperpit import Client
from paperpit.cli.app import build_app
from paperpit.config import Config
from paperpit.market.rules import Rules
from paperpit.protocol.contract import SERVICES
from paperpit.tools.scenario.files import Step
from paperpit.tools.scenario.steps.base import Action, ListCheck
from tests.support.manual import PAGES, blocks, code, page, rows
from tests.support.processes import ROOT

MANUAL = "".join(path.read_text() for path in PAGES)


def commands_under(name, command):
    children = getattr(command, "commands", {})
    if not children or command.invoke_without_command:
        yield name, command
    for word, child in children.items():
        yield from commands_under(f"{name} {word}".strip(), child)


COMMANDS = dict(commands_under("", typer.main.get_command(build_app(only_serving=False))))


def command_of(line):
    """The command that a line names. Its flags must be ones that it has."""
    words = line.partition("#")[0].split()
    name = both if (both := " ".join(words[:2])) in COMMANDS else words[0]
    flags = {flag for one in COMMANDS[name].params for flag in (*one.opts, *one.secondary_opts)}
    assert {word for word in words if word.startswith("--")} <= flags, line
    return name


def test_the_table_of_calls_has_every_rpc_method_command_and_step():
    table = [list(map(code, row)) for row in rows(page("calls.md"))]
    assert all(rpcs and methods and commands for rpcs, methods, commands, _ in table)
    rpcs, methods, commands, steps = (
        {name for cell in column for name in cell} for column in zip(*table, strict=True)
    )
    assert rpcs == {name for service in SERVICES.values() for name in service.methods_by_name}
    without_rpc = {"as_firm", "close", "firm", "in_sandbox", "sandbox", "target"}
    assert methods | without_rpc == {n for n in dir(Client) if n[0] != "_"}
    tools = {"up", "serve", "run", "chaos", "certify", "drill", "bench"}
    assert set(map(command_of, commands)) | tools == COMMANDS.keys()
    assert steps == Step.model_fields.keys()


def test_every_command_has_an_example_that_is_run():
    lines = re.findall(r"^\$ paperpit (.*)", "".join(blocks(MANUAL, "console")), re.M)
    # Every cluster runs `serve`, and test_cli.py runs `bench`.
    assert set(map(command_of, lines)) | {"serve", "bench"} == COMMANDS.keys()


def test_shell_blocks_are_only_for_building_and_deploying():
    """test_docs.py runs `console` blocks, and cannot run these."""
    pages = {path.name for path in PAGES if blocks(path.read_text(), "sh")}
    assert pages <= {"README.md", "deploying.md", "development.md", "performance.md"}


def test_commands_in_sentences_exist():
    lines = re.findall("`paperpit ([a-z][^`]*)`", MANUAL)
    assert set(map(command_of, lines)) > {"up"}


@pytest.mark.parametrize("row", rows(page("scenarios.md").partition("## Replaying")[0]), ids=str)
def test_each_step_is_listed_with_its_keys(row):
    names, listed = code(row[0]), {key for span in code(row[1]) for key in span.split()}
    models = [get_args(Step.model_fields[name].annotation)[0] for name in names]
    if all(isinstance(one, type) and issubclass(one, Action) for one in models):
        if issubclass(models[0], ListCheck):
            models = get_args(models[0].model_fields["items"].annotation)
        keys = {key for model in models for key in getattr(model, "model_fields", ())}
        assert {key for key in listed - set(names) if key.isidentifier()} == keys - set(names)
    else:
        assert names in (["wait"], ["at"])


def test_every_setting_and_step_is_in_the_manual():
    keys = [field.alias or name for name, field in Config.model_fields.items()]
    assert [key for key in keys if f"`{key}`" not in MANUAL and f"\n{key}:" not in MANUAL] == []
    assert [name for name in Rules().settings() if f"`{name}`" not in MANUAL] == []
    assert [name for name in Step.model_fields if f"`{name}`" not in page("scenarios.md")] == []


def test_links_lead_somewhere():
    broken = []
    for path in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text()):
            target = path.parent / file if file else path
            heading = f"^#+ {anchor.replace('-', '[ -]')}$"
            if not target.exists() or (
                anchor and not re.search(heading, target.read_text(), re.I | re.M)
            ):
                broken.append(f"{path.name}: {file}#{anchor}")
    assert broken == []


def test_the_guide_to_adding_a_rule_points_at_what_is_there():
    for row in rows(page("adding-a-rule.md")):
        files = [ROOT / name for name in code(" ".join(row)) if "/" in name]
        assert files
        assert all(file.exists() for file in files), row
        assert all(name in files[0].read_text() for name in code("".join(row[2:]))), row
