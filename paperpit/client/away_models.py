"""Faults, the traffic and away executions as the client returns them."""

from paperpit.client import view
from paperpit.client.view import View
from paperpit.v1 import away_pb2, order_pb2


class Fault(View):
    id = view.whole()
    kind = view.word(away_pb2.FaultKind)
    venue = view.text()
    symbol = view.text()
    firm = view.text()
    order_id_prefix = view.text()
    side = view.word(order_pb2.Side)
    times = view.if_set(int)
    probability = view.if_set(float)
    seed = view.whole()
    after = view.if_set(view.to_timedelta, "_ns")
    qty = view.if_set(int)
    price = view.money_or_none()
    matched = view.whole()
    applied = view.whole()
    withholding = view.whole()


class Traffic(View):
    on = view.flag("traffic.on")
    seed = view.whole("traffic.seed")
    symbols = view.texts()


class AwayExecution(View):
    exec_id = view.text()
    route_id = view.text()
    time = view.moment()
    venue = view.text()
    symbol = view.text()
    side = view.word(order_pb2.Side)
    qty = view.whole()
    price = view.money()
