"""Joins the commands into one program."""

from importlib import import_module

import typer

# Each module has an `app`. Its commands are shown under this heading.
_GROUPS = {
    "up": "Run an exchange",
    "serving": "Run an exchange",
    "sandboxes": "Run an exchange",
    "drilling": "Test",
    "testing": "Test",
    "proving": "Test",
    "certifying": "Test",
    "trading": "Trade",
    "account": "Look",
    "market": "Look",
    "records": "Look",
    "auctions": "Auctions and the close",
    "fees": "Fees",
    "operating": "Operate",
    "instruments": "Operate",
    "saving": "Operate",
    "away": "Route and break",
    "routing": "Route and break",
}


def build_app(only_serving: bool) -> typer.Typer:
    """A service's process starts faster for not loading the other commands."""
    app = typer.Typer(
        help="A US options and equities test exchange. Start with `paperpit up`.",
        # Without a callback, typer would take a lone command for the whole program.
        callback=lambda: None,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module, heading in _GROUPS.items():
        if module == "serving" or not only_serving:
            group: typer.Typer = import_module(f"paperpit.cli.{module}").app
            for command in group.registered_commands:
                command.rich_help_panel = heading
            for subgroup in group.registered_groups:
                subgroup.rich_help_panel = heading
            app.registered_commands += group.registered_commands
            app.registered_groups += group.registered_groups
    return app
