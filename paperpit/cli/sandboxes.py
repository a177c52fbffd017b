"""Commands that make, list and delete sandboxes."""

from pathlib import Path
from typing import Annotated

import typer

from paperpit.cli.call import DeploymentCall
from paperpit.cli.verbs import Verbs
from paperpit.client.wording import clock_time
from paperpit.config import load_sandbox_setup
from paperpit.market.refusals import Invalid

app = Verbs()
sandbox = app.group("sandbox", "Make, list and delete private exchanges inside a deployment.")


@sandbox.verb()
def create(
    call: DeploymentCall,
    name: Annotated[str | None, typer.Argument(help="By default one is made up.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from this, not the deployment's.")
    ] = None,
    saved: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Start from a saved state.")
    ] = None,
    ttl: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Delete it after, say, 30m or 1d.")
    ] = None,
) -> None:
    """Make a sandbox."""
    if saved and config:
        raise Invalid("give --config or --from, and not both: a saved state has its own setup")
    if saved:
        made = call.client.create_sandbox_from(saved, name, ttl=ttl)
    else:
        setup = load_sandbox_setup(config) if config else None
        made = call.client.create_sandbox(name, ttl=ttl, setup=setup)
    until = f" until {clock_time(made.expires_at)} New York" if made.expires_at else ""
    sentence = f"The sandbox {made.name} is ready{until}. Use it with --sandbox {made.name}."
    call.say(sentence, **made.to_dict())


@sandbox.alone
@sandbox.verb("list")
def list_sandboxes(call: DeploymentCall) -> None:
    """List the sandboxes that you may use."""
    call.show(call.client.sandboxes(), "name created_at expires_at", "No sandboxes.")


@sandbox.verb()
def delete(call: DeploymentCall, name: str) -> None:
    """Erase a sandbox and all that is in it."""
    call.client.delete_sandbox(name)
    call.say(f"The sandbox {name} is deleted.", name=name)
