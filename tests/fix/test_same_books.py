"""The same requests over gRPC and over FIX end with the same books, whatever befalls FIX."""

import random

import pytest

from paperpit import commands, stock
from tests.support.fix import now

REQUESTS, BURST = 240, 30
FAULTS = ["cut", "cut", "fix", "resend", "gateway", "cut", "matching", "fix"]


def make_requests(chance):
    """Pairs of a command and a FIX message. A replace with a bad tick is refused."""
    orders = {}
    for number in range(REQUESTS):
        name, qty = f"n{number}", 10 * chance.randint(1, 30)
        price = f"10.0{chance.randint(0, 6)}"
        if len(orders) < 5 or chance.random() < 0.45:
            side = chance.choice("12")
            orders[name] = side
            command = commands.order("XYZ", ("buy", "sell")[side == "2"], qty, price, order_id=name)
            yield command, ("D", f"11={name}|55=XYZ|54={side}|40=2|38={qty}|44={price}")
            continue
        order_id = chance.choice(list(orders)[-8:])
        head = f"11={name}|41={order_id}|55=XYZ|54={orders[order_id]}"
        if chance.random() < 0.25:
            yield commands.cancel("XYZ", order_id), ("F", head)
        else:
            price += "5" * (chance.random() < 0.15)
            command = commands.replace("XYZ", order_id, qty=qty, price=price)
            yield command, ("G", f"{head}|40=2|38={qty}|44={price}")


class Engine:
    """Keeps what it has sent, and sends it again when it is asked to."""

    def __init__(self, dial):
        self.dial, self.sent, self.answers = dial, {}, {}
        self.session = dial("A").log_on()

    def send(self, requests):
        self.sent |= enumerate(requests, self.session.number)
        self.session.send_all(requests)

    def resend(self, first):
        session, end = self.session, self.session.number
        session.number, head = first, f"43=Y|122={now(-1)}|"
        fills = {number: ("4", f"123=Y|36={number + 1}") for number in range(first, end)}
        again = [self.sent.get(number, fill) for number, fill in fills.items()]
        session.send_all([(kind, head + fields) for kind, fields in again])

    def reconnect(self):
        """The acceptor turns a second connection away until it has seen the first one end."""
        number = self.session.number
        while True:
            self.session.close()
            self.session = self.dial("A", number=number).send("A", "98=0|108=0")
            if (answer := self.session.read()) and answer[35] == "A":
                return
            assert not answer or "already" in answer[58], answer

    def settle(self):
        """Asks for all that it was ever sent, and reads until a last request is answered."""
        self.send([("H", f"11=end{self.session.number}|55=XYZ|54=1")])
        last = f"end{self.session.number - 1}"
        self.session.send("2", "7=1|16=0")
        while (message := self.session.read()).get(11) != last:
            if message[35] == "2":
                self.resend(int(message[7]))
            elif message[35] in "89":
                self.answers[int(message[34])] = message


def outcome(client):
    orders = client.orders(include_finished=True)
    fills = [
        (one.order.order_id, one.fill.qty, one.fill.price)
        for one in client.reports(from_start=True, stop_at_end=True)
        if one.fill
    ]
    book = client.book("XYZ")
    levels = [[(level.price, level.qty) for level in side] for side in (book.bids, book.asks)]
    return {o.order_id: (o.status, o.qty, o.cum_qty, o.price) for o in orders}, fills, levels


@pytest.mark.parametrize("seed", [1])
def test_fix_and_grpc_end_with_the_same_books(client, cluster, dial, seed):
    chance = random.Random(seed)
    over_grpc, over_fix = zip(*make_requests(chance), strict=True)
    with client.session() as session:
        session.send(over_grpc)
    expected = outcome(client)
    assert len(expected[1]) > 20

    client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
    engine = Engine(dial)
    for start, fault in zip(range(0, REQUESTS, BURST), chance.sample(FAULTS, 8), strict=True):
        middle = start + chance.randint(1, BURST - 1)
        engine.send(over_fix[start:middle])
        if chance.random() < 0.5:
            engine.session.read()
        engine.send(over_fix[middle : start + BURST])
        if fault == "resend":
            engine.resend(2)
        elif fault != "cut":
            cluster.kill(fault)
            cluster.wait_until_ready()
        if fault in ("cut", "fix"):
            engine.reconnect()
        engine.settle()
    engine.session.send("5")
    for message in iter(engine.session.read, None):
        if message[35] in "89":
            engine.answers[int(message[34])] = message

    assert outcome(client) == expected
    told = [one for _, one in sorted(engine.answers.items()) if one.get(150) != "I"]
    assert [int(one[32]) for one in told if 32 in one] == [qty for _, qty, _ in expected[1]]
    answered = [one[11] for one in told if 32 not in one]
    assert sorted(answered) == sorted(f"n{number}" for number in range(REQUESTS))
    assert client.audit().violations == []
