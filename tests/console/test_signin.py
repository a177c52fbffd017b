"""The page on an exchange with tokens and TLS."""

import pytest
from playwright.sync_api import expect

from paperpit import Client, Cluster, stock
from tests.support.secured import COPY, OPERATOR, TRADER, secure

CALL_PAST_THE_PAGE = """([method, request, firm]) => import('./bridge.js')
    .then(bridge => bridge.call(method, request, {firm})).then(() => 'OK', error => error.code)"""


@pytest.fixture(scope="module")
def shared_cluster(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    with Cluster(console_port=0, access=secure(folder), log_level="debug") as cluster:
        with Client(cluster.target, "A", token=OPERATOR, ca=folder / "ca.pem") as client:
            client.reset([stock("XYZ")], start="2012-11-20 10:00:00")
            client.buy("XYZ", 100, "9.00", order_id="of-a")
            client.as_firm("B").buy("XYZ", 100, "9.00", order_id="of-b")
        yield cluster


@pytest.fixture
def sign_in(tab, cluster):
    urls = []
    tab.on("request", lambda request: urls.append(request.url))
    tab.on("websocket", lambda socket: urls.append(socket.url))
    tab.goto(f"https://127.0.0.1:{cluster.console_port}/")

    def sign_in(token):
        tab.get_by_label("Token").fill(token)
        tab.get_by_role("button", name="Sign in").click()

    yield sign_in
    seen = " ".join([*urls, cluster.log()])
    assert not [token for token in (TRADER, COPY, OPERATOR) if token in seen]


def test_a_token_is_needed_and_lasts_until_signing_out(tab, sign_in):
    sign_in("not-a-known-token")
    expect(tab.locator("#sign-in output")).to_have_text("The exchange does not know this token.")
    expect(tab.locator("main")).to_be_hidden()
    assert tab.evaluate(CALL_PAST_THE_PAGE, ["GetStatus", {}, "A"]) == "UNAVAILABLE"
    sign_in(TRADER)
    expect(tab.locator("#orders")).to_contain_text("of-a")
    tab.reload()
    expect(tab.locator("#orders")).to_contain_text("of-a")
    tab.get_by_text("Sign out", exact=True).click()
    expect(tab.get_by_label("Token")).to_be_visible()
    assert tab.evaluate("sessionStorage.length") == 0


def test_a_trader_has_its_own_firm_and_none_of_the_operators_panels(tab, sign_in):
    sign_in(TRADER)
    for panel in ("routes", "faults", "errors"):
        expect(tab.locator(f"#{panel} .notice")).to_have_text("This panel needs the role operator.")
    expect(tab.get_by_text("+1s")).to_be_disabled()
    expect(tab.locator("#firm")).not_to_be_editable()
    expect(tab.locator("#auctions")).to_contain_text("No auctions yet")
    assert tab.evaluate(CALL_PAST_THE_PAGE, ["ListOrders", {}, "A"]) == "OK"
    assert tab.evaluate(CALL_PAST_THE_PAGE, ["ListOrders", {}, "B"]) == "PERMISSION_DENIED"
    assert tab.evaluate(CALL_PAST_THE_PAGE, ["ClearFaults", {}, "A"]) == "PERMISSION_DENIED"


def test_a_drop_copy_reads_and_cannot_trade(tab, sign_in):
    sign_in(COPY)
    expect(tab.locator("#orders")).to_contain_text("of-a")
    expect(tab.locator("#ticket .notice")).to_have_text("This panel needs the role trader.")
    expect(tab.locator("#orders button")).to_have_count(0)
    assert tab.evaluate(CALL_PAST_THE_PAGE, ["SubmitOrder", {}, "A"]) == "PERMISSION_DENIED"


def test_the_operator_acts_for_any_firm(tab, sign_in):
    sign_in(OPERATOR)
    expect(tab.get_by_role("switch", name="Delay")).to_be_visible()
    tab.fill("#firm", "B")
    tab.press("#firm", "Enter")
    expect(tab.locator("#orders")).to_contain_text("of-b")
