"""The defaults and bounds of an order's terms."""

from paperpit.v1 import order_pb2 as pb

MAX_CLIENT_DATA_BYTES = 2_048

_MAKERS_TYPES = (pb.ORDER_TYPE_PEG, pb.ORDER_TYPE_QUOTE)
_CLEARS_AS = {
    pb.CAPACITY_CUSTOMER: pb.CLEARING_RANGE_CUSTOMER,
    pb.CAPACITY_PROFESSIONAL: pb.CLEARING_RANGE_CUSTOMER,
    pb.CAPACITY_FIRM: pb.CLEARING_RANGE_FIRM,
    pb.CAPACITY_BROKER_DEALER: pb.CLEARING_RANGE_FIRM,
    pb.CAPACITY_MARKET_MAKER: pb.CLEARING_RANGE_MARKET_MAKER,
}


def fill_in_defaults(terms: pb.NewOrder) -> None:
    terms.type = terms.type or pb.ORDER_TYPE_LIMIT
    terms.tif = terms.tif or pb.TIME_IN_FORCE_DAY
    terms.capacity = terms.capacity or (
        pb.CAPACITY_MARKET_MAKER if terms.type in _MAKERS_TYPES else pb.CAPACITY_CUSTOMER
    )
    terms.clearing_range = terms.clearing_range or _CLEARS_AS.get(
        terms.capacity, pb.CLEARING_RANGE_UNSPECIFIED
    )


def fill_in_cross(cross: pb.Cross, firm: str) -> None:
    cross.contra_firm = cross.contra_firm or firm
    cross.contra_capacity = cross.contra_capacity or pb.CAPACITY_FIRM
    cross.contra_clearing_range = cross.contra_clearing_range or _CLEARS_AS.get(
        cross.contra_capacity, pb.CLEARING_RANGE_UNSPECIFIED
    )
