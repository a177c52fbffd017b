"""The matching process."""

import asyncio
from functools import partial

import structlog

from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.market.names import word
from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.host import Apis
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.core import Effects
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import command
from paperpit.runtime.runner import Runner
from paperpit.runtime.tasks import until_first_ends
from paperpit.v1 import order_pb2, reports_pb2
from paperpit_matching.clock_controller import ClockController
from paperpit_matching.core.engine import MatchingCore
from paperpit_matching.operator_api import OperatorApi
from paperpit_matching.query_api import QueryApi

_PRESENCE_CHECK_EVERY_S = 1

log = structlog.get_logger()


async def serve(launch: Launch) -> None:
    server, config = Server(launch), launch.config
    host = server.host(
        topology.matching(launch.partition),
        MatchingCore.with_room_for(config.max_total_open_orders),
        partial(_prepare, launch),
        in_sandbox=MatchingCore.with_room_for(config.max_sandbox_orders, "max_sandbox_orders"),
    )
    await server.serve_core(host)


def _prepare(launch: Launch, runner: Runner[MatchingCore]) -> Apis:
    config = launch.config
    if runner.namespace:
        # The traffic would keep every sandbox busy.
        config = config.model_copy(update={"traffic": False})
    controller = ClockController(runner, config)
    if launch.debug:
        runner.on_commit = _log_reports
    if not launch.partition:
        runner.bootstrap = None if runner.namespace else controller.bootstrap
        runner.while_leading = lambda: until_first_ends(
            controller.keep_time(), _watch_gateways(runner)
        )
        runner.must_stay_loaded = lambda core: (
            controller.is_fast() or bool(core.sessions.gateways())
        )
    queries = dict.fromkeys(
        ("AccountService", "BookService", "InstrumentService"), QueryApi(runner)
    )
    return {**queries, "OperatorService": OperatorApi(runner, controller)}


async def _watch_gateways(runner: Runner[MatchingCore]) -> None:
    """A gateway that dies cannot log its sessions out, so matching does it."""
    absent_before: set[str] = set()
    while True:
        await asyncio.sleep(_PRESENCE_CHECK_EVERY_S)
        absent = {
            gateway
            for gateway in await runner.query(lambda core: core.sessions.gateways())
            if not await command(runner.redis, "EXISTS", topology.presence_key(gateway))
        }
        # Twice in a row, so that a gateway has time to come back after an outage of Redis.
        if lost := absent & absent_before:
            await _end_sessions(runner, lost)
        absent_before = absent


async def _end_sessions(runner: Runner[MatchingCore], gateways: set[str]) -> None:
    log.warning("gateways lost; ending their sessions", gateways=sorted(gateways))
    # Through the inboxes, so that a session ends after the same batch in every partition.
    request = Request(lost_gateways=sorted(gateways)).SerializeToString()
    inboxes = runner.topology.each(topology.COMMANDS)
    await streams.post(runner.redis, dict.fromkeys(inboxes, (request,)), past_maxmemory=True)


def _log_reports(effects: Effects) -> None:
    for item in effects.sent.get(topology.REPORTS.name, ()):
        encoded = Delivery.FromString(item.body).reports
        for report in reports_pb2.StreamReportsResponse.FromString(encoded).reports:
            log.debug(
                word(order_pb2.ExecType, report.exec_type),
                order_id=report.order.order_id,
                firm=report.order.firm,
                symbol=report.order.symbol,
                leaves_qty=report.order.leaves_qty,
                text=report.text,
            )
