"""The broker of adapter.py, with one bug for the drill to find.

paperpit drill --broker "python examples/buggy_adapter.py"
"""

from adapter import Broker, main


class HopefulBroker(Broker):
    def book(self, report):
        super().book(report)
        # The bug: a cancel that is pending may still lose to a fill at another market.
        if report.exec_type == "pending_cancel":
            self.orders[report.order.order_id]["open"] = 0


if __name__ == "__main__":
    main(HopefulBroker)
