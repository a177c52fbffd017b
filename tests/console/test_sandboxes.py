"""The chooser of sandboxes."""

import pytest
from playwright.sync_api import expect

from paperpit import Client, Cluster, stock
from paperpit.access import AccessFiles
from tests.support.secured import OPERATOR, TOKENS, TRADER

CONFINED = "confined-0123456789"


@pytest.fixture(scope="module")
def shared_cluster(browser, tmp_path_factory):
    tokens = tmp_path_factory.mktemp("console") / "tokens.yaml"
    entry = f"  - {{token: {CONFINED}, firm: A, roles: [operator], sandboxes: [red*]}}\n"
    tokens.write_text(TOKENS + entry)
    with Cluster(console_port=0, access=AccessFiles(tokens)) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    """The default exchange, red and blue each have a stock and an order of their own."""
    with Client(cluster.target, "A", token=OPERATOR) as client:
        for name, symbol in ((None, "DFL"), ("red", "RED"), ("blue", "BLU")):
            if name:
                client.create_sandbox(name)
            inside = client.in_sandbox(name)
            inside.reset([stock(symbol)], start="2012-11-20 10:00:00")
            inside.buy(symbol, 100, "9.00", order_id=f"in-{name or 'default'}")
        yield client
        for sandbox in client.sandboxes():
            client.delete_sandbox(sandbox.name)


@pytest.fixture
def visit(tab, cluster, client):
    def visit(query, token):
        tab.goto(f"http://127.0.0.1:{cluster.console_port}/{query}")
        tab.get_by_label("Token").fill(token)
        tab.get_by_role("button", name="Sign in").click()

    return visit


def expect_no_exchange(tab, text):
    expect(tab.locator("#no-exchange")).to_contain_text(text)
    for part in ("main", "#clock-controls", "#banner", "#delete-sandbox"):
        expect(tab.locator(part)).to_be_hidden()


def test_the_whole_page_follows_the_choice(tab, client, visit):
    visit("", TRADER)
    expect(tab.locator("#orders")).to_contain_text("in-default")
    expect(tab.locator("#sandbox option")).to_have_text(["Default exchange", "blue", "red"])
    tab.select_option("#sandbox", "red")
    expect(tab.locator("#orders")).to_contain_text("in-red")
    expect(tab.locator("#watchlist")).to_contain_text("RED")
    assert tab.url.endswith("/?sandbox=red")
    assert not [word for word in ("DFL", "in-default") if word in tab.content()]
    for button in ("#new-sandbox", "#delete-sandbox"):
        expect(tab.locator(button)).to_be_hidden()

    tab.locator("#orders").get_by_role("button", name="Cancel").click()
    expect(tab.locator("#orders")).to_contain_text("cancelled")
    assert [len(client.in_sandbox(name).orders()) for name in ("red", "blue", None)] == [0, 1, 1]
    tab.go_back()
    expect(tab.locator("#orders")).to_contain_text("in-default")
    expect(tab.locator("#sandbox")).to_have_value("")


def test_a_confined_token_chooses_creates_and_deletes(tab, client, visit):
    visit("", CONFINED)
    expect_no_exchange(tab, "This token is only for sandboxes")
    expect(tab.locator("#sandbox option")).to_have_text(["Choose a sandbox", "red"])
    tab.click("#new-sandbox")
    tab.get_by_label("Name").fill("red")
    tab.get_by_role("button", name="Create").click()
    expect(tab.locator("#create-sandbox output")).to_contain_text("already a sandbox 'red'")
    tab.get_by_label("Name").fill("red-2")
    tab.get_by_label("Keep it").select_option("1h")
    tab.get_by_role("button", name="Create").click()
    expect(tab.locator("#lifetime")).to_have_text("59m left")
    expect(tab.locator("#sandbox")).to_have_value("red-2")
    expect(tab.get_by_text("+1s")).to_be_enabled()

    tab.once("dialog", lambda question: question.accept())
    tab.click("#delete-sandbox")
    expect_no_exchange(tab, "The sandbox “red-2” was deleted")
    assert [one.name for one in client.sandboxes()] == ["blue", "red"]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("red-none", "There is no sandbox “red-none”"),
        ("blue", "You cannot open “blue”"),
        ("<b>é", "You cannot open “<b>é”"),
    ],
)
def test_a_link_that_cannot_be_opened_says_so(tab, visit, name, text):
    visit(f"?sandbox={name}", CONFINED)
    expect_no_exchange(tab, text)
    tab.select_option("#sandbox", "red")
    expect(tab.locator("#orders")).to_contain_text("in-red")


def test_a_new_sandbox_of_the_same_name_is_not_taken_for_the_old(tab, client, visit):
    visit("?sandbox=red", OPERATOR)
    expect(tab.locator("#delete-sandbox")).to_be_visible()
    client.delete_sandbox("red")
    client.create_sandbox("red")
    expect_no_exchange(tab, "The sandbox “red” was deleted")
    assert tab.url.endswith("/?sandbox=red")
    tab.select_option("#sandbox", "red")
    expect(tab.locator("main")).to_be_visible()


def test_a_sandbox_that_expires_says_so(tab, cluster, client, visit):
    visit("", TRADER)
    expect(tab.locator("#orders")).to_contain_text("in-default")
    client.create_sandbox("brief", ttl="3s")
    tab.goto(f"http://127.0.0.1:{cluster.console_port}/?sandbox=brief")
    # On a busy machine it is gone before the page has seen it.
    expect_no_exchange(tab, "expired")
