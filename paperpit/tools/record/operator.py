"""The steps for the operator's calls."""

from typing import Any

from google.protobuf import message_factory

from paperpit.market import times
from paperpit.market.money import dollars
from paperpit.market.symbols import canonical
from paperpit.protocol.contract import method_of
from paperpit.tools.record import notation
from paperpit.tools.record.notation import Keys, given
from paperpit.tools.record.orders import Orders
from paperpit.tools.record.races import Races
from paperpit.tools.record.script import Script
from paperpit.tools.record.timeline import Called
from paperpit.v1 import away_pb2, routing_pb2
from paperpit.v1 import operator_pb2 as pb


class OperatorSteps:
    def __init__(self, script: Script, orders: Orders, races: Races) -> None:
        self._script, self._orders, self._races = script, orders, races
        self.session_faults = 0
        # The id that each fault in force will have when the scenario is played.
        self._fault_ids: dict[int, int] = {}
        self._faults_added = 0

    def take(self, called: Called) -> None:
        if called.kind == pb.Setup.__name__:
            return
        request_type = message_factory.GetMessageClass(method_of(called.kind).input_type)
        request: Any = request_type.FromString(called.act.request)
        add = self._script.add
        match request:
            case away_pb2.SetAwayQuotesRequest():
                for away in request.quotes:
                    add("away_quote", notation.away_quote(away))
            case away_pb2.SetLastSaleRequest():
                add("last_sale", _symbol(request) | {"price": dollars(request.price_micros)})
            case away_pb2.SetOfficialCloseRequest():
                add("official_close", _symbol(request) | {"price": dollars(request.price_micros)})
            case away_pb2.SetLatencyRequest():
                self._races.may_be_slow = True
                after = times.format_duration(request.latency_ns)
                add("latency", given(after=after, venue=request.venue))
            case away_pb2.AddFaultRequest():
                self._add_fault(away_pb2.Fault.FromString(called.act.answer))
            case away_pb2.ClearFaultsRequest():
                self._clear_faults(list(request.ids or self._fault_ids))
            case routing_pb2.SetSelfHelpRequest():
                add("self_help", {"venue": request.venue, "active": request.active})
            case pb.HaltRequest():
                add("halt", _symbol(request))
            case pb.ResumeRequest():
                add("resume", _symbol(request))
            case pb.DesignateListingRequest():
                add("designate", _symbol(request) | {"listing": request.listing})
            case pb.OperatorCancelRequest():
                self._intervene("operator_cancel", request.filter)
            case pb.ReleaseOrdersRequest():
                self._intervene("release", request.filter)
            case pb.BustTradeRequest():
                self._change_trade("bust", request.trade_id, {})
            case pb.CorrectTradeRequest():
                self._change_trade("correct", request.trade_id, notation.change(request))

    def _add_fault(self, fault: away_pb2.Fault) -> None:
        if fault.kind >= away_pb2.FAULT_KIND_SLOW_ORDER:
            self.session_faults += 1
            return
        self._races.may_be_slow = True
        self._faults_added += 1
        self._fault_ids[fault.id] = self._faults_added
        self._script.add("fault", notation.fault(fault))

    def _clear_faults(self, ids: list[int]) -> None:
        if cleared := [self._fault_ids.pop(id_) for id_ in ids if id_ in self._fault_ids]:
            self._script.add("clear_faults", {"ids": cleared} if self._fault_ids else {})

    def _intervene(self, kind: str, chosen: pb.OrderFilter) -> None:
        symbol = chosen.symbol and canonical(chosen.symbol)
        if not chosen.order_id:
            keys = given(venue=chosen.venue, symbol=symbol, firm=chosen.firm, all=chosen.all)
            self._script.add(kind, keys)
            return
        for order in self._orders.open_with_id(chosen.order_id):
            if chosen.firm in ("", order.state.firm) and symbol in ("", order.state.symbol):
                self._script.add(kind, given(id=order.name, venue=chosen.venue))

    def _change_trade(self, kind: str, trade_id: str, change: Keys) -> None:
        # There is none for a second bust, or for a trade in traffic that is not recorded.
        if found := self._orders.fill_of(trade_id):
            order, number = found
            self._script.add(kind, {"order": order.name, "fill": number, **change})


def _symbol(request: Any) -> Keys:
    return {"symbol": canonical(request.symbol)}
