"""AccountService, BookService and InstrumentService: reads of the committed state."""

from paperpit.market.names import id_order, order_key
from paperpit.market.refusals import Invalid, NotFound, shown
from paperpit.market.symbols import canonical, parse_symbol
from paperpit.protocol.transport import check_symbol_count
from paperpit.runtime.grpc.paging import page
from paperpit.runtime.grpc.rpc import Context, firm_of
from paperpit.runtime.kernel.topology import MARKET_DATA, Position
from paperpit.runtime.redis.streams import cursor_after
from paperpit.runtime.runner import Runner
from paperpit.v1 import instruments_pb2 as instruments
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import reports_pb2 as pb
from paperpit_matching.core.engine import MatchingCore
from paperpit_matching.order_listing import OrderListing


class QueryApi:
    def __init__(self, runner: Runner[MatchingCore]) -> None:
        self._runner = runner

    async def GetOrder(self, request: pb.GetOrderRequest, context: Context) -> pb.GetOrderResponse:
        firm, underlying = firm_of(context), parse_symbol(request.symbol).underlying
        key = order_key(firm, underlying, request.order_id)
        if order := await self._runner.query(lambda core: core.reporter.state_of(key)):
            return pb.GetOrderResponse(order=order)
        raise NotFound(f"{firm} has no order {shown(request.order_id)} in {underlying}")

    async def ListOrders(
        self, request: pb.ListOrdersRequest, context: Context
    ) -> pb.ListOrdersResponse:
        return await OrderListing(self._runner, firm_of(context), request).page()

    async def ListPositions(
        self, request: pb.ListPositionsRequest, context: Context
    ) -> pb.ListPositionsResponse:
        firm, only = firm_of(context), request.symbol and canonical(request.symbol)

        def read(core: MatchingCore) -> pb.ListPositionsResponse:
            held = (symbol for symbol in core.positions.symbols(firm) if only in ("", symbol))
            symbols, token = page(held, request.page_token)
            positions = [core.positions.get(firm, symbol) for symbol in symbols]
            return pb.ListPositionsResponse(positions=positions, next_page_token=token)

        return await self._runner.query(read)

    async def GetBooks(self, request: md.GetBooksRequest, _: Context) -> md.GetBooksResponse:
        check_symbol_count(len(request.symbols))
        if request.depth < 0:
            raise Invalid(f"depth {request.depth} is below 0")

        stream = MARKET_DATA._replace(owner=self._runner.service)

        def read(core: MatchingCore) -> tuple[list[md.MarketUpdate], Position]:
            markets = [core.listings.get(symbol) for symbol in request.symbols]
            books = [core.publisher.snapshot(market, request.depth) for market in markets]
            return books, self._runner.progress.heads[stream]

        books, head = await self._runner.query(read)
        cursor = await cursor_after(self._runner.redis, stream, head)
        return md.GetBooksResponse(books=books, cursor=cursor.encode(stream))

    async def ListAuctions(
        self, request: md.ListAuctionsRequest, _: Context
    ) -> md.ListAuctionsResponse:
        running = await self._runner.query(
            lambda core: [record.auction for record in core.auctions.running.rows.values()]
        )
        return md.ListAuctionsResponse(
            auctions=sorted(running, key=lambda one: id_order(one.auction_id))
        )

    async def GetInstrument(
        self, request: instruments.GetInstrumentRequest, _: Context
    ) -> instruments.GetInstrumentResponse:
        market = await self._runner.query(lambda core: core.listings.get(request.symbol))
        return instruments.GetInstrumentResponse(instrument=market.instrument.terms)

    async def ListInstruments(
        self, request: instruments.ListInstrumentsRequest, _: Context
    ) -> instruments.ListInstrumentsResponse:
        underlying = request.underlying and parse_symbol(request.underlying).underlying
        listed = await self._runner.query(
            lambda core: {
                one.symbol: one for one in core.listings.directory.instruments(underlying)
            }
        )
        symbols, token = page(listed, request.page_token)
        return instruments.ListInstrumentsResponse(
            instruments=[listed[symbol] for symbol in symbols], next_page_token=token
        )
