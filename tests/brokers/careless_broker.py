"""It takes a pending cancel for a cancel, counts a bust as a fill, and sends no close order."""

from examples.broker import Broker, main


class Careless(Broker):
    def book(self, report):
        order = report.order
        self.open[order.order_id] = 0 if "cancel" in order.status else order.leaves_qty
        self.filled[order.order_id] += report.fill.qty if report.fill else 0

    def obey(self, told):
        if told.get("type") != "market_close":
            super().obey(told)


main(Careless)
