"""Close orders pair off strictly by time."""

from collections import deque

from paperpit.internal.v1.auction_pb2 import CloseOrders, ClosePairs, Share


def _part(order: Share, qty: int) -> Share:
    return Share(firm=order.firm, order_id=order.order_id, qty=qty)


def pair_off(orders: CloseOrders) -> ClosePairs:
    """Leaves in each order's `qty` what is not paired."""
    paired = ClosePairs(symbol=orders.symbol, date=orders.date)
    buys, sells = deque(orders.buys), deque(orders.sells)
    while buys and sells:
        qty = min(buys[0].qty, sells[0].qty)
        paired.pairs.add(buy=_part(buys[0], qty), sell=_part(sells[0], qty))
        for queue in (buys, sells):
            queue[0].qty -= qty
            if not queue[0].qty:
                queue.popleft()
    return paired
