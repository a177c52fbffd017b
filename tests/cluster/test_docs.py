"""The manual's examples run.

In a `console` block, a line without a prompt is a part of what the command above it prints. The
comments `# exit status N` and `# until Ctrl-C` are obeyed.
"""

import io
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from paperpit.access import AccessFiles
from paperpit.cli import run
from paperpit.client import Subscription
from paperpit.cluster.cluster import free_port
from paperpit.config import load_config
from paperpit.protocol.transport import DEFAULT_TARGET
from tests.support.manual import PAGES, blocks, page
from tests.support.processes import PROGRAM, ROOT
from tests.support.secured import secure


def examples(language):
    return [
        pytest.param(block, id=f"{path.name}-{number}")
        for path in PAGES
        for number, block in enumerate(blocks(path.read_text(), language))
    ]


def interrupt(_):
    raise KeyboardInterrupt


class Terminal:
    """Commands run in this process, and all on one exchange, to spare the time of starting more."""

    def __init__(self, target, monkeypatch, capfd, stack):
        self.target, self.monkeypatch, self.capfd, self.stack = target, monkeypatch, capfd, stack

    def type(self, line):
        """Returns what the line prints."""
        match shlex.split(line, comments=True):
            case ["export", *settings]:
                for setting in settings:
                    self.monkeypatch.setenv(*setting.split("="))
                return ""
            case ["python", *arguments]:
                return subprocess.check_output([sys.executable, *arguments], cwd=ROOT, text=True)
            case ["paperpit", "up", *options, "&"]:
                return self.start(options)
            case ["paperpit", *arguments, ">", file]:
                Path(file).write_text(self.run(arguments, line))
                return ""
            case ["paperpit", *arguments]:
                return self.run(arguments, line)
        pytest.fail(f"this test cannot run {line}")

    def start(self, options):
        self.target = f"127.0.0.1:{(port := free_port())}"
        command = [PROGRAM, "up", *options, "--port", str(port)]
        process = self.stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        self.stack.callback(process.terminate)
        ready = process.stdout.readline().decode()
        assert ready.startswith("Paperpit is ready")
        return ready

    def run(self, arguments, line):
        self.capfd.readouterr()
        with self.monkeypatch.context() as patch:
            patch.setattr("sys.stdin", io.StringIO("y\n"))
            if "# until Ctrl-C" in line:

                def first_and_no_more(stream):
                    patch.setattr(Subscription, "__next__", interrupt)
                    return stream.next(30)

                patch.setattr(Subscription, "__next__", first_and_no_more)
            status = run([*arguments, "--target", self.target])
        printed = "".join(self.capfd.readouterr())
        assert status == int(line.partition("# exit status ")[2] or 0), f"{line}\n{printed}"
        return printed


@pytest.fixture
def terminal(cluster, tmp_path, monkeypatch, capfd):
    """In a folder with the files that the manual names."""
    for name in ("examples", "scenarios"):
        (tmp_path / name).symlink_to(ROOT / name)
    secure(tmp_path).tokens.write_text(blocks(page("access.md"), "yaml")[0])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    with ExitStack() as stack:
        yield Terminal(cluster.target, monkeypatch, capfd, stack)


@pytest.mark.parametrize("block", examples("console"))
def test_commands(client, terminal, block):
    client.reset(start="2012-11-20 10:00:00", traffic=True)
    before, *commands = re.split(r"^\$ ", block, flags=re.M)
    assert commands
    assert not before
    for line, *expected in map(str.splitlines, commands):
        printed = terminal.type(line)
        for part in expected:
            assert " ".join(part.split()) in " ".join(printed.split()), f"{line}\n{printed}"


@pytest.mark.parametrize("block", examples("python"))
def test_python(cluster, block):
    assert "assert" in block
    exec(block.replace(DEFAULT_TARGET, cluster.target), {})


@pytest.mark.parametrize("block", examples("yaml"))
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
