"""What every command for a running exchange takes, and how it prints its answer."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import typer

from paperpit.cli.options import Firm, InSandbox, Json, Target, connect
from paperpit.cli.output import CHECK_FAILED, print_json, print_listing
from paperpit.client import Client, Outcome, Subscription
from paperpit.client.wording import describe, printable
from paperpit.market.names import DEFAULT_FIRM
from paperpit.protocol.transport import DEFAULT_TARGET

T = TypeVar("T")


@dataclass
class DeploymentCall:
    """For a command that is about the deployment, and acts in no sandbox."""

    context: typer.Context
    target: Target = DEFAULT_TARGET
    as_json: Json = False

    @cached_property
    def client(self) -> Client:
        """It is closed when the command ends."""
        return self.context.with_resource(connect(self.target))

    def say(self, sentence: str, /, **facts: object) -> None:
        if self.as_json:
            print_json(facts)
        else:
            print(printable(sentence))

    def show(self, items: Sequence[Any], columns: str, if_empty: str) -> None:
        """`columns` names the attributes for the table; JSON has them all."""
        if self.as_json:
            print_json(items)
        elif items:
            print_listing(items, columns)
        else:
            print(if_empty)

    def show_one(self, item: T, print_text: Callable[[T], None]) -> None:
        (print_json if self.as_json else print_text)(item)

    def show_stream(self, stream: Subscription[T], line: Callable[[T], str], follow: bool) -> None:
        with stream, suppress(KeyboardInterrupt):
            if self.as_json and not follow:
                print_json(list(stream))
            for item in stream:
                if self.as_json:
                    print_json(item, one_line=True)
                else:
                    print(line(item), flush=True)

    def show_outcome(self, outcome: Outcome) -> None:
        if self.as_json:
            print_json({"order": outcome.order, "reports": outcome.reports})
        else:
            print("\n".join(map(describe, outcome.reports)))
        if outcome.refused:
            raise typer.Exit(CHECK_FAILED)


@dataclass
class Call(DeploymentCall):
    sandbox: InSandbox = None

    @cached_property
    def client(self) -> Client:
        return self.context.with_resource(connect(self.target, sandbox=self.sandbox))


@dataclass
class FirmCall(Call):
    firm: Firm = DEFAULT_FIRM

    @cached_property
    def client(self) -> Client:
        return self.context.with_resource(connect(self.target, self.firm, self.sandbox))
