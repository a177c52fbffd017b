"""An exchange caught in the middle of everything, as the keys of its Redis and what it answered."""

from base64 import b64decode, b64encode

import grpc
from google.protobuf import json_format, message_factory

from paperpit import commands, option, stock
from paperpit.protocol.contract import method_of, path_of
from tests.support.fix import Initiator

CALL = "XYZ121222C00050000"

QUESTIONS = {
    "GetClockRequest": {},
    "ListInstrumentsRequest": {},
    "GetBooksRequest": {"symbols": ["XYZ", "ABC", CALL]},
    "ListOrdersRequest": {"includeFinished": True},
    "ListPositionsRequest": {},
    "ListAuctionsRequest": {},
    "ListAuctionResultsRequest": {"allFirms": True},
    "ListRoutesRequest": {"includeEnded": True},
    "ListErrorPositionsRequest": {},
    "ListDeterminationsRequest": {},
    "ListFaultsRequest": {},
    "ListInvoicesRequest": {},
    "GetFeeScheduleRequest": {},
    "ExplainOrderRequest": {"orderId": "late"},
}


def keep_busy(a):
    """Returns a cursor from before the last order."""
    b = a.as_firm("B")
    a.reset([stock("XYZ"), stock("ABC"), option(CALL, ticks="penny")], start="2012-11-20 10:00")
    a.set_firm("A", market_maker_in=["XYZ", "ABC"])
    a.set_away_quote("XYZ", "ARCA", bid="9.00", ask="11.00")
    a.set_away_quote(CALL, "CBOE", bid="1.00", ask="2.00")
    a.add_fault("delay", after="5s", times=1)
    a.buy("XYZ", 100, "11.00", order_id="late")
    a.facilitate(CALL, "buy", 50, "1.50")
    a.advance("6s")
    with a.session("kept") as session:
        session.send([commands.order("ABC", "buy", 300, "10.00", order_id="first", tif="gtc")])
    a.buy("ABC", 500, "10.00", order_id="reserve", display_qty=100)
    b.sell("ABC", 100, "10.00")
    a.peg("XYZ", "buy", 100, order_id="peg")
    a.sell("ABC", 100, stop="9.00", order_id="stop")
    a.mass_quote([commands.quote("ABC", bid="8.00", ask="12.00", size=100)])
    a.close_order("ABC", "buy", 100, order_id="close")
    a.facilitate(CALL, "buy", 60, "1.50", order_id="running")
    a.add_fault("drop_order", times=1)
    with a.reports(stop_at_end=True) as now:
        cursor = now.cursor
    a.buy("XYZ", 100, "11.00", order_id="held")
    a.settle()
    return cursor


def leave_a_fix_order(port):
    """The session has then sent three messages, and been sent three."""
    session = Initiator(port, "F").log_on()
    session.send("D", "11=by-fix|1=ACCOUNT|55=ABC|54=2|40=2|38=100|44=11.50").expect("150=0")
    session.log_out()


def answers(target, questions, sandbox=None):
    headers = [("paperpit-firm", "A"), *([("paperpit-sandbox", sandbox)] if sandbox else [])]
    found = {}
    with grpc.insecure_channel(target) as channel:
        for name, fields in questions.items():
            method = method_of(name)
            request = message_factory.GetMessageClass(method.input_type)()
            encoded = channel.unary_unary(path_of(name))(
                json_format.ParseDict(fields, request).SerializeToString(),
                metadata=headers,
                timeout=30,
            )
            response = message_factory.GetMessageClass(method.output_type).FromString(encoded)
            found[name] = json_format.MessageToDict(response)
    return found


def dump(redis):
    """The commands that rebuild every key. Unlike a dump file, any version of Redis takes them."""
    writes = []
    for key in sorted(redis.keys()):
        match redis.type(key):
            case b"hash":
                writes += ([b"HSET", key, *pair] for pair in sorted(redis.hgetall(key).items()))
            case b"set":
                writes.append([b"SADD", key, *sorted(redis.smembers(key))])
            case b"stream":
                for id_, fields in redis.xrange(key):
                    writes += ([b"XADD", key, id_, *pair] for pair in fields.items())
            # Not a lease or a gateway's presence, which end with their process.
            case _ if not 0 <= redis.ttl(key) <= 60:
                writes.append([b"SET", key, redis.get(key)])
    return [[b64encode(word).decode() for word in write] for write in writes]


def load(redis, writes):
    with redis.pipeline(transaction=False) as pipeline:
        for write in writes:
            pipeline.execute_command(*map(b64decode, write))
        pipeline.execute()
