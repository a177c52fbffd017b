"""The blocking client."""

import copy
from collections.abc import Callable, Coroutine
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from paperpit.client.async_client import AsyncClient
from paperpit.client.link import Link, link_of
from paperpit.client.session import Session
from paperpit.client.subscription import AsyncSubscription, Subscription
from paperpit.client.transport import BlockingTransport, finish
from paperpit.market.names import DEFAULT_FIRM
from paperpit.protocol.transport import DEFAULT_TARGET

P = ParamSpec("P")
T = TypeVar("T")


class _NeverSuspends(AsyncClient):
    _transport_type = BlockingTransport


def _blocking(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["Client", P], T]:
    @wraps(method)
    def call(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return finish(method(self._inner, *args, **kwargs))

    return call


def _stream(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, AsyncSubscription[T]]],
) -> Callable[Concatenate["Client", P], Subscription[T]]:
    @wraps(method)
    def call(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> Subscription[T]:
        return Subscription(finish(method(self._inner, *args, **kwargs)))

    return call


class Client:
    """The blocking form of AsyncClient, with the same methods. Threads may share one."""

    def __init__(
        self,
        target: str = DEFAULT_TARGET,
        firm: str = DEFAULT_FIRM,
        *,
        sandbox: str | None = None,
        token: str | None = None,
        tls: bool = False,
        ca: Path | str | None = None,
        server_name: str = "",
        timeout_s: float = 60,
        retry_for_s: float = 30,
    ) -> None:
        self._inner = _NeverSuspends(
            target,
            firm,
            sandbox=sandbox,
            token=token,
            tls=tls,
            ca=ca,
            server_name=server_name,
            timeout_s=timeout_s,
            retry_for_s=retry_for_s,
        )

    @property
    def target(self) -> str:
        return self._inner.target

    @property
    def firm(self) -> str:
        return self._inner.firm

    @property
    def sandbox(self) -> str | None:
        return self._inner.sandbox

    def in_sandbox(self, sandbox: str | None) -> Self:
        """A client for another sandbox, on the same connection. None is the default exchange."""
        other = copy.copy(self)
        other._inner = self._inner.in_sandbox(sandbox)
        return other

    def as_firm(self, firm: str) -> Self:
        """A client for another firm, on the same connection."""
        other = copy.copy(self)
        other._inner = self._inner.as_firm(firm)
        return other

    def session(
        self,
        session_id: str = "",
        *,
        cancel_on_disconnect: bool = False,
        reject_when_full: bool = False,
    ) -> Session:
        """Opens a session, the fast way to send many commands."""
        opening = self._inner.session(
            session_id, cancel_on_disconnect=cancel_on_disconnect, reject_when_full=reject_when_full
        )
        return Session(finish(opening))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    close = _blocking(AsyncClient.close)

    submit = _blocking(AsyncClient.submit)
    buy = _blocking(AsyncClient.buy)
    sell = _blocking(AsyncClient.sell)
    send = _blocking(AsyncClient.send)
    peg = _blocking(AsyncClient.peg)
    mass_quote = _blocking(AsyncClient.mass_quote)
    cancel = _blocking(AsyncClient.cancel)
    replace = _blocking(AsyncClient.replace)
    mass_cancel = _blocking(AsyncClient.mass_cancel)
    order = _blocking(AsyncClient.order)
    orders = _blocking(AsyncClient.orders)
    positions = _blocking(AsyncClient.positions)
    reports = _stream(AsyncClient.reports)
    drop_copy = _stream(AsyncClient.drop_copy)
    explain = _blocking(AsyncClient.explain)

    instrument = _blocking(AsyncClient.instrument)
    instruments = _blocking(AsyncClient.instruments)
    book = _blocking(AsyncClient.book)
    market_data = _stream(AsyncClient.market_data)

    facilitate = _blocking(AsyncClient.facilitate)
    solicit = _blocking(AsyncClient.solicit)
    respond = _blocking(AsyncClient.respond)
    close_order = _blocking(AsyncClient.close_order)
    auctions = _blocking(AsyncClient.auctions)
    stream_auctions = _stream(AsyncClient.stream_auctions)
    auction_results = _blocking(AsyncClient.auction_results)
    alerts = _blocking(AsyncClient.alerts)
    stream_alerts = _stream(AsyncClient.stream_alerts)

    fee_schedule = _blocking(AsyncClient.fee_schedule)
    set_fee_schedule = _blocking(AsyncClient.set_fee_schedule)
    price_trade = _blocking(AsyncClient.price_trade)
    charges = _stream(AsyncClient.charges)
    invoices = _blocking(AsyncClient.invoices)
    pay_invoice = _blocking(AsyncClient.pay_invoice)
    correct_invoice = _blocking(AsyncClient.correct_invoice)
    report_corrections = _blocking(AsyncClient.report_corrections)
    import_clearing_file = _blocking(AsyncClient.import_clearing_file)
    set_connectivity = _blocking(AsyncClient.set_connectivity)
    start_trial = _blocking(AsyncClient.start_trial)

    clock = _blocking(AsyncClient.clock)
    set_clock = _blocking(AsyncClient.set_clock)
    advance = _blocking(AsyncClient.advance)
    advance_to = _blocking(AsyncClient.advance_to)
    settle = _blocking(AsyncClient.settle)
    halt = _blocking(AsyncClient.halt)
    resume = _blocking(AsyncClient.resume)
    operator_cancel = _blocking(AsyncClient.operator_cancel)
    release = _blocking(AsyncClient.release)
    bust_trade = _blocking(AsyncClient.bust_trade)
    correct_trade = _blocking(AsyncClient.correct_trade)
    add_instruments = _blocking(AsyncClient.add_instruments)
    add_chain = _blocking(AsyncClient.add_chain)
    designate_listing = _blocking(AsyncClient.designate_listing)
    set_firm = _blocking(AsyncClient.set_firm)
    reset = _blocking(AsyncClient.reset)
    reset_to = _blocking(AsyncClient.reset_to)
    status = _blocking(AsyncClient.status)

    set_away_quote = _blocking(AsyncClient.set_away_quote)
    set_away_quotes = _blocking(AsyncClient.set_away_quotes)
    set_last_sale = _blocking(AsyncClient.set_last_sale)
    set_official_close = _blocking(AsyncClient.set_official_close)
    set_latency = _blocking(AsyncClient.set_latency)
    set_traffic = _blocking(AsyncClient.set_traffic)
    traffic = _blocking(AsyncClient.traffic)
    add_fault = _blocking(AsyncClient.add_fault)
    faults = _blocking(AsyncClient.faults)
    clear_faults = _blocking(AsyncClient.clear_faults)
    clearing_file = _blocking(AsyncClient.clearing_file)

    routes = _blocking(AsyncClient.routes)
    set_self_help = _blocking(AsyncClient.set_self_help)
    self_help = _blocking(AsyncClient.self_help)
    error_positions = _blocking(AsyncClient.error_positions)
    error_accounts = _blocking(AsyncClient.error_accounts)
    determinations = _blocking(AsyncClient.determinations)
    transfer_position = _blocking(AsyncClient.transfer_position)

    create_sandbox = _blocking(AsyncClient.create_sandbox)
    sandboxes = _blocking(AsyncClient.sandboxes)
    delete_sandbox = _blocking(AsyncClient.delete_sandbox)
    create_sandbox_from = _blocking(AsyncClient.create_sandbox_from)
    save = _blocking(AsyncClient.save)
    restore = _blocking(AsyncClient.restore)

    audit = _blocking(AsyncClient.audit)
    record = _blocking(AsyncClient.record)
    export = _blocking(AsyncClient.export)


def blocking_link_of(client: Client) -> Link:
    """For a tool that makes a call in its own way. `finish` runs the link's coroutines."""
    return link_of(client._inner)
