"""Every option of every group, typed before each of the group's subcommands."""

import pytest
import typer

from paperpit.cli.app import build_app


def tree():
    return typer.main.get_command(build_app(only_serving=False))


def leaves(command, path=()):
    if not getattr(command, "commands", None):
        yield path
    for word, child in getattr(command, "commands", {}).items():
        yield from leaves(child, (*path, word))


def find(command, path):
    return find(command.commands[path[0]], path[1:]) if path else command


def cases():
    root = tree()
    for path in leaves(root):
        for depth in range(len(path)):
            for option in find(root, path[:depth]).params:
                for flag in (*option.opts, *option.secondary_opts):
                    label = " ".join((*path[:depth], flag, *path[depth:]))
                    yield pytest.param(path, depth, option, flag, id=label)


def received(path, words):
    """What the subcommand would be run with, or the exit status of a refusal."""
    root, values = tree(), {}
    verb = find(root, path)
    verb.params = [one for one in verb.params if one.param_type_name == "option"]
    verb.invoke = lambda context: values.update(context.params)
    with pytest.raises(SystemExit) as ending:
        root.main(words, prog_name="paperpit")
    return ending.value.code or values


def test_the_walk_finds_the_groups():
    assert {"clock --target advance", "faults --json clear"} <= {case.id for case in cases()}


@pytest.mark.parametrize(("path", "depth", "option", "flag"), list(cases()))
def test_it_beats_the_environment_or_is_refused(path, depth, option, flag, monkeypatch, capsys):
    if option.envvar:
        monkeypatch.setenv(option.envvar, "2")
    typed = [flag] if option.is_flag else [flag, "1"]
    values = received(path, [*path[:depth], *typed, *path[depth:]])
    if any(flag in (*one.opts, *one.secondary_opts) for one in find(tree(), path).params):
        assert str(values[option.name]) == (str(flag in option.opts) if option.is_flag else "1")
    else:
        assert values == 2
        assert "No such option" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "target"),
    [
        ("clock advance", "environment"),
        ("clock --json advance", "environment"),
        ("clock --target=before advance", "before"),
        ("clock --target advance advance", "advance"),
        ("clock --target before -- advance --json", "before"),
        ("clock --target before advance --target after", "after"),
    ],
)
def test_the_last_target_typed_wins_and_then_the_environment(line, target, monkeypatch):
    monkeypatch.setenv("PAPERPIT_TARGET", "environment")
    assert received(("clock", "advance"), line.split())["target"] == target
