"""Draws docs/console.png from a busy exchange: python -m tests.console.screenshot [FILE].

It needs Chromium and the Inter font. Shrink the result with `pngquant --nofs --force --ext .png`.
"""

import random
import shutil
import sys
from decimal import Decimal

from playwright.sync_api import expect, sync_playwright

from paperpit import Client, Cluster
from tests.console.conftest import QUIET

CALL, PUT = "AAPL121222C00200000", "AAPL121222P00200000"
CENT = Decimal("0.01")


def trade_for_a_while(pit):
    dice, other = random.Random(7), pit.as_firm("OTHER")
    for _ in range(60):
        pit.advance(f"{dice.randint(2, 6)}s")
        side = dice.choice([other.buy, other.sell])
        side("AAPL", dice.choice([25, 50, 100, 100, 200]))
    pit.buy("KO", 300, order_id="ko-1040")
    pit.sell("MSFT", 100, order_id="msft-1041")
    pit.buy("SPY", 200, order_id="spy-1038")
    pit.sell("AAPL", 400, order_id="aapl-1039")
    pit.buy("IBM", 200, "240.00", order_id="ibm-1042")
    pit.buy("IBM", 100, "240.001", order_id="ibm-1043")


def run_auctions(pit):
    nbbo = pit.book(CALL).nbbo
    price = ((nbbo.bid + nbbo.ask) / 2).quantize(CENT)
    pit.facilitate(CALL, "buy", 500, price, order_id="block-7", contra_id="block-7-contra")
    (auction,) = pit.auctions()
    pit.as_firm("MAKER").respond(auction, 150, price - CENT, capacity="market_maker")
    pit.as_firm("RETAIL").respond(auction, 60, price)
    pit.advance("1s")


def route(pit, symbol, venue, qty, order_id):
    book = pit.book(symbol)
    offer = book.nbbo.ask - CENT if book.nbbo.ask else (book.nbbo.bid or book.last_sale) + 2 * CENT
    pit.set_away_quote(symbol, venue, bid=offer - 2 * CENT, ask=offer, size=qty + 200)
    pit.buy(symbol, qty, offer, order_id=order_id)


def break_routing(pit):
    pit.add_fault("fill_after_cancel", after="1s", times=1, firm="OTHER")
    route(pit.as_firm("OTHER"), "MSFT", "BATS", 100, "other-1")
    pit.add_fault("phantom_fill", symbol="SPY", side="sell", qty=100, price="600.25")
    pit.add_fault("overfill", qty=50, times=1, firm="BROKER")
    route(pit, "SPY", "EDGX", 200, "spy-1044")
    pit.add_fault("delay", after="5s", firm="BROKER")
    route(pit, "KO", "ARCA", 400, "ko-1045")
    pit.cancel("KO", "ko-1045")
    pit.advance("5s")
    for number, (symbol, venue) in enumerate([("IBM", "ARCA"), ("SPY", "BATS"), ("KO", "EDGX")]):
        route(pit, symbol, venue, 100 * (number + 1), f"{symbol.lower()}-{1046 + number}")
        pit.advance("800ms")
    pit.cancel("IBM", "ibm-1046")
    nbbo = pit.book(PUT).nbbo
    price = ((nbbo.bid + nbbo.ask) / 2).quantize(CENT)
    pit.solicit(PUT, "sell", 600, price, order_id="block-8", contra_firm="MAKER")
    pit.advance("300ms")


def deepen(pit):
    dice, nbbo, other = random.Random(3), pit.book("AAPL").nbbo, pit.as_firm("OTHER")
    for step in [*range(1, 9), 2, 3, 3, 5]:
        other.buy("AAPL", 100 * dice.randint(1, 9), nbbo.bid - step * CENT)
        other.sell("AAPL", 100 * dice.randint(1, 9), nbbo.ask + step * CENT)


def main(path="docs/console.png"):
    with (
        Cluster(console_port=0) as cluster,
        Client(cluster.target, "BROKER") as pit,
        sync_playwright() as playwright,
    ):
        pit.reset(start="2012-11-20 10:00:00", mode="manual", traffic=True)
        pit.advance("5s")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1600, "height": 960})
        page.on("pageerror", lambda error: print(error.stack))
        page.goto(f"http://127.0.0.1:{cluster.console_port}/")
        expect.set_options(timeout=30_000)
        expect(page.locator("#away")).to_contain_text("Venue")
        page.fill("#firm", "BROKER")
        page.press("#firm", "Enter")
        for act in (trade_for_a_while, run_auctions, break_routing, deepen):
            act(pit)
        page.locator("#depth .buy .level").first.click()
        expect(page.locator("#auctions")).to_contain_text("0.7s")
        expect(page.locator("#errors")).to_contain_text("late fill")
        page.mouse.move(0, 0)
        page.screenshot(path=path)


if __name__ == "__main__":
    main(*sys.argv[1:])
