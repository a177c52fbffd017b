"""Generates the Python stubs from proto/. With --check, fails if the committed ones are stale."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("paperpit/v1", "paperpit/internal/v1")


def generate(out: Path) -> None:
    protos = sorted((ROOT / "proto").rglob("*.proto"))
    with_services = [proto for proto in protos if "\nservice " in proto.read_text()]
    # protoc finds the mypy plugins on PATH.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for plugins, files in (
        (("python", "mypy"), protos),
        (("grpc_python", "mypy_grpc"), with_services),
    ):
        flags = [f"--{name}_out={'quiet:' * name.startswith('mypy')}{out}" for name in plugins]
        command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}", *flags]
        subprocess.run([*command, *map(str, files)], check=True, env={**os.environ, "PATH": path})


def stubs(root: Path) -> dict[Path, bytes]:
    return {
        stub.relative_to(root): stub.read_bytes()
        for package in PACKAGES
        for stub in (root / package).glob("*_pb2*")
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        generate(Path(folder))
        fresh = stubs(Path(folder))
    committed = stubs(ROOT)
    stale = sorted(path for path in fresh | committed if fresh.get(path) != committed.get(path))
    if stale and "--check" in sys.argv:
        sys.exit(f"Run `make proto`; these stubs are stale: {', '.join(map(str, stale))}")
    for path in stale:
        if path in fresh:
            (ROOT / path).write_bytes(fresh[path])
        else:
            (ROOT / path).unlink()


if __name__ == "__main__":
    main()
