"""The figures in docs/limits.md are the code's."""

import re
from contextlib import suppress

from paperpit import access
from paperpit.client import session as client_session
from paperpit.config import MAX_SPEED, Config
from paperpit.files import yaml
from paperpit.files.listings import reader
from paperpit.market import chains, names, times
from paperpit.market.money import DOLLAR
from paperpit.market.refusals import Invalid
from paperpit.market.rules import Rules
from paperpit.market.terms import MAX_CLIENT_DATA_BYTES
from paperpit.protocol import transport
from paperpit.runtime import runner
from paperpit.runtime.grpc import rpc
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis import capacity, sandboxes, streams
from paperpit.runtime.redis.saving import change_log, staging
from paperpit.tools.audit import findings
from paperpit.tools.chaos import run as chaos
from paperpit.tools.record import recording, script
from paperpit_auction.core import alerts
from paperpit_away.core import broker, clearing, faults, traffic, venues
from paperpit_console import bridge, listener
from paperpit_fees.core import billing, elsewhere
from paperpit_fix import codec, janitor, market_data, order_flow, store
from paperpit_fix import connection as fix_connection
from paperpit_fix import faults as fix_faults
from paperpit_fix import main as fix_main
from paperpit_fix import session as fix_session
from paperpit_gateway import (
    dispatcher,
    explain_api,
    limits,
    record_api,
    saving_api,
    session,
    trading_api,
)
from paperpit_matching.core.commands import duplicates, imports, mass_quotes, notes
from paperpit_matching.core.execution import routing
from paperpit_matching.core.state import backlog, withheld
from tests.support.manual import code, page, rows
from tests.support.processes import ROOT

KI, MI = 2**10, 2**20
RULES, CONFIG = Rules(), Config()


def lengths(check):
    """The shortest and the longest text that a check lets through."""
    taken = []
    for length in range(1_000):
        with suppress(Invalid):
            taken.append(len(check("x" * length)))
    return taken[0], taken[-1]


def in_console(panel, name):
    script = (ROOT / f"services/console/paperpit_console/static/{panel}.js").read_text()
    return int(re.search(rf"const {name} = (\d+)", script)[1])


FIGURES = {
    "an order's size": [RULES.max_qty],
    "a price": [RULES.max_price_micros / DOLLAR],
    "a firm's open orders in one partition": [RULES.max_open_orders],
    "all firms' open orders in one partition": [*filter(None, [CONFIG.max_total_open_orders])],
    "Redis's memory": [capacity.WARN_AT_PERCENT],
    "a reserve order's size": [RULES.max_refills],
    "the id of an order or request": [names.MAX_ID_LENGTH],
    "an order's `account`": [names.MAX_ID_LENGTH],
    "an order's `client_data`, and so the fields that FIX reports echo": [
        MAX_CLIENT_DATA_BYTES / KI
    ],
    "a firm's name": [lengths(lambda text: names.check_name("firm", text))[1]],
    "request ids remembered for an order, and for a firm's mass commands": [duplicates.REMEMBERED],
    "cancels and replaces that wait for a held order": [routing.MAX_WAITING_REQUESTS],
    "entries in a mass quote": [mass_quotes.MAX_ENTRIES],
    "commands and quotes that wait for closing auctions or for long work": [backlog.MAX_WAITING],
    "a firm's commands, and its reports, that faults keep back in one partition": [
        withheld.MAX_WITHHELD
    ],
    "a trading message": [transport.MAX_BATCH_COMMANDS, transport.MAX_BATCH_BYTES / MI],
    "any other message, and so a fee schedule or clearing file": [transport.MAX_MESSAGE_BYTES / MI],
    "a firm's commands at one gateway": [CONFIG.max_commands_per_second],
    "streams and sessions at one gateway": [CONFIG.max_subscriptions, limits._FIRMS_AT_THEIR_LIMIT],
    "open order calls and sessions at one gateway": [transport.MAX_OPEN_CALLS],
    "a session's unanswered batches": [session._WINDOW],
    "requests that wait for matching": [streams.MAX_BACKLOG, dispatcher._BACKLOG_PATIENCE_S],
    "other calls that wait for a service": [runner._MAX_WAITING_CALLS],
    "a call without a deadline": [rpc.DEFAULT_DEADLINE_S],
    "reports in the answer to one call": [trading_api._MAX_REPORTS_IN_ANSWER],
    "symbols in a market data call": [transport.MAX_SYMBOLS],
    "a page of a listing": [transport.PAGE_SIZE],
    "a subscriber that reads nothing": [CONFIG.subscriber_stall_ns / times.SECOND],
    "what each stream keeps for cursors, `explain`, charges and the audit": [CONFIG.retention_mb],
    "unread reports in a Python session": [client_session._MAX_UNREAD_REPORTS],
    "sandboxes in a deployment": [CONFIG.max_sandboxes],
    "a sandbox's open orders in one partition": [CONFIG.max_sandbox_orders],
    "a sandbox's data in Redis": [CONFIG.max_sandbox_mb],
    "a saved file's data, for the default exchange": [CONFIG.max_restore_mb],
    "a saved file's tables": [staging.MAX_TABLES],
    "a save or a restore": [saving_api._DEADLINE_S / 60, saving_api._SILENCE_S],
    "saves and restores at one gateway": [saving_api._MAX_TRANSFERS],
    "the keys and values that change during one save": [change_log.MAX_WORDS],
    "a sandbox's name": [lengths(names.check_sandbox_name)[1]],
    "a sandbox's time to live": [sandboxes._MAX_TTL_NS / times.DAY],
    "a token": [*lengths(access.check_token)],
    "matching partitions": [topology.MAX_PARTITIONS],
    "the clock's years": [times.FIRST_YEAR, times.LAST_YEAR],
    "the clock's speed": [MAX_SPEED],
    "an operator's note": [notes.MAX_NOTE_LENGTH],
    "a chain": [chains._MOST[name] for name in ("strikes", "monthlies", "weeklies")],
    "faults that are set": [faults._MAX_FAULTS],
    "a fault's `after`": [faults._LONGEST_DELAY_NS / times.DAY],
    "a venue's latency": [broker._LONGEST_LATENCY_NS / times.DAY],
    "venues that quote one symbol": [venues._MAX_VENUES_IN_SYMBOL],
    "the simulated traffic": [traffic._MOST_UNDERLYINGS, traffic._MOST_SERIES_EACH],
    "the venues' clearing file, once sent": [clearing._KEPT_NS / times.DAY],
    "instruments that wait to be listed": [imports.MOST_WAITING_PIECES * imports.PIECE_SIZE],
    "the age of a trade in an imported clearing file": [elsewhere._REMEMBERED.days],
    "a firm's ports of one kind, or displays": [billing._MOST_CONNECTIONS],
    "auction results, and alerts": [alerts.KEPT],
    "events in an order's timeline": [explain_api._MAX_EVENTS],
    "violations that an audit lists": [findings.MAX_PER_CHECK],
    "a recording": [script.MAX_STEPS, recording.MAX_BYTES, record_api.MAX_HISTORY_MB],
    "a chaos run": [chaos.MAX_DURATION_S],
    "a YAML file": [yaml.MAX_CHARACTERS / MI, yaml.MAX_VALUES, yaml.MAX_DEPTH],
    "a listings file": [reader._MAX_CHARACTERS / MI],
    "FIX connections": [fix_main._MAX_CONNECTIONS],
    "the wait for a FIX logon": [fix_main._LOGON_DEADLINE_S],
    "a FIX message's body": [codec.MAX_BODY_BYTES / KI],
    "SendingTime, against the real time": [fix_session.MAX_CLOCK_SKEW_NS / times.SECOND],
    "a FIX connection's market data": [market_data.MAX_SUBSCRIPTIONS, market_data.MAX_SYMBOLS],
    "FIX messages that a session can send again": [store.KEPT_MESSAGES, store.KEPT_BYTES / KI**2],
    "ClOrdIDs that a FIX session remembers": [
        store.KEPT_IDS,
        KI**2 // store._SANDBOX_PARTS // store._BYTES_PER_ID,
    ],
    "a FIX session's unanswered requests": [order_flow._MAX_IN_FLIGHT],
    "FIX reports that session faults withhold": [fix_faults.MAX_WITHHELD],
    "what else waits for a muted FIX session": [fix_connection._MAX_MUTED_BYTES / MI],
    "the time for which a FIX session may go unused": [janitor.FORGET_AFTER_S / 86_400],
    "console pages": [listener.MAX_PAGES],
    "a console page's open calls": [bridge.MAX_CALLS],
    "a console page that reads nothing": [bridge._STALL_S],
    "what a console page shows": [
        in_console("watchlist", "MAX_WATCHED"),
        in_console("depth", "MAX_LEVELS"),
        *(in_console(panel, "MAX_ROWS") for panel in ("tape", "orders", "errors")),
        in_console("auctions", "LATEST"),
        in_console("chart", "MAX_SPAN_NS") / 60,
    ],
}


def test_each_figure_is_the_codes():
    stated = {
        what: [int(number) for number in re.findall(r"\d+", limit.replace(",", ""))]
        for what, limit, _, _ in rows(page("limits.md"))
    }
    assert stated == FIGURES


def test_each_setting_is_where_the_table_says():
    top = {field.alias or name for name, field in Config.model_fields.items()}
    cells = [setting for _, _, setting, _ in rows(page("limits.md")) if setting]
    misplaced = [
        cell for cell in cells if code(cell)[0] not in (RULES.settings() if "rule" in cell else top)
    ]
    assert cells
    assert misplaced == []
