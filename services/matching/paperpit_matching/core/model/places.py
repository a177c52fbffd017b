"""Where an order is. It is in exactly one place, and moves only as this table allows.

An order begins as ARRIVING, which means that matching is deciding where it goes. It passes
through ARRIVING again whenever it must be judged anew: after a replace that loses priority, a
reserve order's refill, a peg's new price, a stop's trigger, and the end of a wait.
"""

from enum import IntEnum, auto


class Place(IntEnum):
    ARRIVING = auto()
    # On the book.
    RESTING = auto()
    # Off the book until its hours begin or a halt ends.
    PARKED = auto()
    # Held until all of its routes to other markets have ended.
    ROUTED = auto()
    # A stop that waits for its sale.
    UNTRIGGERED = auto()
    # An agency order, a contra order or a response in a block auction.
    IN_AUCTION = auto()
    # A close order of which nothing is routed.
    AT_CLOSE = auto()
    FINISHED = auto()


# As plain names, because looking a member up in its enum is slow and every order does it.
ARRIVING, RESTING, PARKED, ROUTED, UNTRIGGERED, IN_AUCTION, AT_CLOSE, FINISHED = Place

MOVES: dict[Place, set[Place]] = {
    ARRIVING: {RESTING, PARKED, ROUTED, UNTRIGGERED, IN_AUCTION, AT_CLOSE, FINISHED},
    RESTING: {ARRIVING, PARKED, FINISHED},
    PARKED: {ARRIVING, FINISHED},
    ROUTED: {ARRIVING, FINISHED},
    UNTRIGGERED: {ARRIVING, PARKED, FINISHED},
    IN_AUCTION: {FINISHED},
    AT_CLOSE: {ROUTED, FINISHED},
    FINISHED: set(),
}
