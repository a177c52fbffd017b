"""What the environment tells the commands and the pytest plugin about reaching an exchange."""

import os
from typing import Any


def credentials() -> dict[str, Any]:
    """A client's arguments. They have no flags, since any user can read a command line."""
    ca = os.environ.get("PAPERPIT_CA")
    found = {
        "token": os.environ.get("PAPERPIT_TOKEN"),
        "tls": bool(ca),
        "ca": ca != "system" and ca,
    }
    return {name: value for name, value in found.items() if value}
