"""A market maker that answers every block auction a penny better, for a quarter of its size.

python examples/answer_auctions.py [HOST:PORT]

It acts in the sandbox that PAPERPIT_SANDBOX names, or else in the default exchange.
"""

import os
import sys
from decimal import Decimal

from paperpit import Client

PENNY = Decimal("0.01")


def main(target: str = "127.0.0.1:7470") -> None:
    sandbox = os.environ.get("PAPERPIT_SANDBOX")
    with Client(target, firm="MAKER", sandbox=sandbox) as pit, pit.stream_auctions() as broadcasts:
        print("waiting for auctions", flush=True)
        for auction in broadcasts:
            price = auction.price - PENNY if auction.side == "buy" else auction.price + PENNY
            outcome = pit.respond(auction, auction.qty // 4, price, capacity="market_maker")
            print(auction.auction_id, outcome.order.status, outcome.text, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
