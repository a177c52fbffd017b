"""What the environment tells the commands and the pytest plugin about reaching an exchange."""

import os
from collections.abc import Mapping
from typing import Any


def credentials(environment: Mapping[str, str] = os.environ) -> dict[str, Any]:
    """A client's arguments. They have no flags, since any user can read a command line."""
    ca = environment.get("PAPERPIT_CA")
    found = {
        "token": environment.get("PAPERPIT_TOKEN"),
        "tls": bool(ca),
        "ca": ca != "system" and ca,
    }
    return {name: value for name, value in found.items() if value}
