"""The page in a real browser, against a real exchange."""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from paperpit import stock

CALL = "XYZ121222C00050000"


@pytest.fixture
def page(tab, cluster, client):
    tab.goto(f"http://127.0.0.1:{cluster.console_port}/")
    expect(tab.locator("#ticket .send")).to_have_text("Buy XYZ")
    tab.fill("#firm", "A")
    tab.press("#firm", "Enter")
    expect(tab.locator("#orders")).to_contain_text("A has no orders")
    return tab


def send(page, **fields):
    for name, value in fields.items():
        page.fill(f"#ticket [name={name}]", value)
    page.click("#ticket .send")


def rows(page, panel):
    return page.locator(f"#{panel} tbody tr")


def test_a_delayed_fill_is_released_and_lands_in_the_error_account(page, client):
    client.set_away_quote("XYZ", "ARCA", bid="9.98", ask="10.00", size=100)
    expect(rows(page, "away").locator("td")).to_have_text(["ARCA", "100", "9.98", "10.00", "100"])
    delay = page.get_by_role("switch", name="Delay")
    delay.click()
    expect(delay).to_be_checked()

    send(page, qty="100", price="10.00", orderId="late")
    expect(rows(page, "routes")).to_contain_text("ARCA3.0s")
    page.click("#clock-controls [data-by='1s']")
    expect(rows(page, "routes")).to_contain_text("ARCA2.0s")
    rows(page, "orders").get_by_text("Cancel").click()
    expect(rows(page, "orders")).to_contain_text("pending cancel")

    page.click("#clock-controls [data-by='3s']")
    expect(rows(page, "orders")).to_contain_text("cancelled")
    expect(rows(page, "routes")).to_have_count(0)
    page.click("#clock-controls [data-by='1s']")
    expect(rows(page, "errors").locator("td")).to_have_text(
        ["10:00:05", "late fill", "broker", "+100 XYZ", "10.00", "flat", "-2.00"]
    )
    rows(page, "orders").click()
    expect(page.locator("#timeline")).to_contain_text("is released: no answer within 3s")
    expect(page.locator("#timeline")).to_contain_text("Error position 1: late fill")
    page.keyboard.press("Escape")
    delay.click()
    expect(delay).not_to_be_checked()
    assert client.faults() == []


def test_every_switch_sets_a_fault_that_the_exchange_accepts(page, client):
    switches = page.get_by_role("switch")
    expect(switches).to_have_count(12)
    for switch in switches.all():
        switch.click()
        expect(switch).to_be_checked()
    assert len({fault.kind for fault in client.faults()}) == 12
    page.get_by_text("Clear all").click()
    expect(rows(page, "faults")).to_have_count(0)
    client.set_last_sale("XYZ", "10.00")
    expect(page.locator("#quote .last")).to_have_text("10.00")
    page.get_by_text("Phantom fill").click()
    expect(rows(page, "errors")).to_contain_text("unmatched")


def test_every_session_switch_sets_a_fault_for_one_firm(page, client):
    others = client.add_fault("reject_order", firm="B")
    page.get_by_text("Session faults").click()
    switches = page.get_by_role("switch")
    expect(switches).to_have_count(14)
    for switch in switches.all():
        expect(switch).not_to_be_checked()
        switch.click()
        expect(switch).to_be_checked()
    assert len({fault.kind for fault in client.faults() if fault.firm == "A"}) == 14
    expect(rows(page, "faults").filter(has_text="Throttle")).to_contain_text("50 · A")
    for switch in switches.all():
        switch.click()
        expect(switch).not_to_be_checked()
    assert [fault.id for fault in client.faults()] == [others.id]
    page.fill("#faults [name=firm]", "B")
    expect(page.get_by_role("switch", name="Reject order")).to_be_checked()


def test_the_panels_show_the_truth_under_session_faults(page, client):
    client.add_fault("stale_market_data", firm="A", after="1h")
    client.add_fault("hold_reports", firm="A", after="1h", times=1)
    send(page, qty="100", price="10.00", orderId="held")
    client.as_firm("B").sell("XYZ", 100, "10.00")
    expect(rows(page, "orders")).to_contain_text("filled")
    expect(page.locator("#quote .last")).to_have_text("10.00")
    hold = rows(page, "faults").filter(has_text="Hold reports")
    expect(hold).to_contain_text("holds 2")
    expect(page.locator("#ticket .send")).to_be_disabled()
    hold.get_by_text("Clear").click()
    expect(page.locator("#ticket")).to_contain_text("held: ")


def test_the_operator_releases_a_route(page, client):
    client.set_away_quote("XYZ", "ARCA", ask="10.00", size=100)
    client.add_fault("delay", after="5s")
    client.as_firm("B").buy("XYZ", 100, "10.00", order_id="held")
    rows(page, "routes").get_by_text("Release").click()
    expect(rows(page, "routes")).to_have_count(0)
    assert client.as_firm("B").order("XYZ", "held").routed_qty == 0


def test_a_trade_shows_everywhere_and_so_does_its_bust(page, client):
    other = client.as_firm("B")
    other.sell("XYZ", 300, "10.05")
    other.sell("XYZ", 200, "9.99")
    offers = page.locator("#depth .sell .level")
    expect(offers).to_have_text(["9.991200", "10.051300"])
    offers.first.click()
    send(page, qty="200")
    expect(offers).to_have_text(["10.051300"])
    expect(rows(page, "tape").locator("td")).to_have_text(["10:00:00.000", "", "9.99", "200"])
    expect(page.locator("#chart circle")).to_have_count(1)
    expect(rows(page, "positions").locator("td")).to_have_text(["XYZ", "200", "0", "+200"])
    expect(page.locator("#fees .aside")).to_have_text("2012-11, open · 0.60")

    client.bust_trade(rows(page, "tape").get_attribute("title").removeprefix("Trade "))
    expect(rows(page, "tape")).to_contain_text("busted")
    expect(page.locator("#chart circle")).to_have_count(0)


def test_an_auction_is_answered_and_allocated(page, client):
    client.as_firm("B").facilitate(CALL, "buy", 100, "2.10")
    page.locator("#auctions .auction", has_text="Buy 100 XYZ 22Dec12 50C at 2.10").click()
    expect(page.locator("#ticket .send")).to_have_text("Sell XYZ 22Dec12 50C")
    page.select_option("#ticket [name=capacity]", "FIRM")
    send(page, qty="30", price="2.09")
    expect(rows(page, "orders")).to_contain_text("new")
    client.advance("1s")
    response = rows(page, "auctions").filter(has_text="Response")
    expect(response.locator("td")).to_have_text(["Response", "A", "firm", "30 / 30", "2.09"])

    page.select_option("#ticket [name=type]", "FACILITATION")
    send(page, qty="50", price="2.10")
    expect(page.locator("#auctions .aside")).to_have_text("1 running")


def test_the_ticket_is_exact_and_says_what_is_wrong(page, client):
    outcome = page.locator("#ticket output")
    for price in ("", "1e3", "10,5", "-1", "1.0000001"):
        send(page, price=price)
        expect(outcome).to_have_text(f"“{price}” is not a price such as 10.25")
    send(page, price="10.001")
    expect(outcome).to_contain_text("rejected")
    # As a float, 2.01 * 1e6 is 2009999.9999999998.
    send(page, qty="1,000", price="2.01", orderId="exact")
    expect(outcome).to_contain_text("new exact")
    order = client.order("XYZ", "exact")
    assert (order.qty, order.price) == (1000, Decimal("2.01"))
    there_and_back = "text => import('./money.js').then(m => m.dollars(m.parsePrice(text)))"
    assert page.evaluate(there_and_back, "9007199254740.993001") == "9,007,199,254,740.993001"


def test_what_users_write_stays_text(page, client):
    order_id, firm = '"><img src=x onerror=alert(1)>', "<i>F</i>"
    client.as_firm(firm).buy("XYZ", 100, "9.00", order_id=order_id)
    client.operator_cancel(firm=firm, note="<u>note</u>")
    page.fill("#firm", firm)
    page.press("#firm", "Enter")
    rows(page, "orders").get_by_text(order_id).click()
    expect(page.locator("#timeline .aside")).to_have_text(f"{firm} · {order_id}")
    expect(page.locator("#timeline")).to_contain_text("<u>note</u>")


def test_it_loads_only_from_its_own_server(page, cluster):
    loaded = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert {url.split("/")[2] for url in loaded} == {f"127.0.0.1:{cluster.console_port}"}


@pytest.mark.parametrize("process", ["gateway", "console", "matching", "redis"])
def test_it_says_when_the_exchange_is_away_and_recovers(page, cluster, client, process):
    client.buy("XYZ", 100, "9.00")
    expect(rows(page, "orders")).to_have_count(1)
    cluster.kill(process, restart=False)
    expect(page.locator("#banner")).to_be_visible()
    cluster.revive()
    cluster.wait_until_ready()
    client.buy("XYZ", 200, "9.01")
    expect(page.locator("#banner")).to_be_hidden()
    expect(page.locator("#depth .buy .level")).to_have_text(["9.011200", "9.001100"])
    expect(rows(page, "orders")).to_have_count(2)


def test_an_order_without_an_answer_keeps_its_id(page, cluster, client):
    cluster.kill("gateway", restart=False)
    send(page, price="9.00")
    expect(page.locator("#ticket output")).to_contain_text("No answer")
    order_id = page.input_value("#ticket [name=orderId]")
    expect(page.locator("#banner")).to_be_visible()
    cluster.revive()
    expect(page.locator("#banner")).to_be_hidden()
    send(page)
    expect(rows(page, "orders")).to_have_count(1)
    assert [order.order_id for order in client.orders()] == [order_id]


def test_a_service_that_is_down_is_named(page, cluster):
    cluster.kill("fees", restart=False)
    expect(page.locator("#health .bad")).to_have_text("fees down")
    expect(page.locator("#fees .notice")).to_contain_text("Out of date")
    cluster.revive()
    expect(page.locator("#fees .notice")).to_be_hidden()


def test_an_expired_series_leaves_the_watchlist(page, client):
    expect(rows(page, "watchlist")).to_have_count(2)
    client.advance_to("2012-12-27 10:00:00")
    expect(rows(page, "watchlist")).to_have_count(1)
    client.buy("XYZ", 100, "9.00")
    expect(page.locator("#depth .buy .level")).to_have_text(["9.001100"])


def test_a_reset_leaves_nothing_of_the_old_exchange(page, client):
    client.as_firm("B").sell("XYZ", 100, "10.00")
    client.buy("XYZ", 100, "10.00")
    expect(rows(page, "tape")).to_have_count(1)
    client.reset([stock("ABC")], start="2013-01-08 11:00:00")
    client.buy("ABC", 100, "5.00")
    expect(rows(page, "watchlist").locator("td")).to_have_text(["ABC", "5.00", "–"])  # noqa: RUF001
    expect(rows(page, "orders")).to_have_count(1)
    expect(rows(page, "orders")).to_contain_text("ABC")
    expect(rows(page, "tape")).to_have_count(0)
    expect(page.locator("#clock")).to_contain_text("8 Jan 2013")
