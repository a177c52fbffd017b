"""The fees of a month: ports, and market data with its trial."""

from calendar import monthrange
from collections.abc import Iterator
from datetime import date

from paperpit.internal.v1.fees_pb2 import MemberRecord
from paperpit.market.fee_schedule import MARKET_DATA, PORT, Dated, PortRate, Schedule, in_force
from paperpit.market.money import divide_half_up
from paperpit.v1 import fees_pb2 as pb
from paperpit_fees.core.amounts import ONE, Item, exact


def _item(code: str, rule: str, rate: Dated, rate_micros: int, count: int) -> Item:
    text = f"{'example ' * rate.example}rate from {rate.start}"
    return Item(
        code, rule, pb.FEE_BASIS_MONTH, rate_micros, count * ONE, exact(rate_micros * count), text
    )


def port_items(what: str, rate: PortRate, ports: int) -> list[Item]:
    if rate.per_port_micros is not None:
        items = [_item(PORT, what, rate, rate.per_port_micros, ports)]
    else:
        block = rate.block_pairs or 1
        pairs = -(-ports // 2)
        blocks = -(-max(0, pairs - block) // block)
        items = [
            _item(PORT, f"{what}, by the pair", rate, rate.per_pair_micros or 0, min(pairs, block)),
            _item(
                PORT,
                f"{what}, each further {block} pairs",
                rate,
                rate.per_block_micros or 0,
                blocks,
            ),
        ]
    return [item for item in items if item.qty]


def _held_each_day(member: MemberRecord, month: date) -> dict[str, pb.Connectivity]:
    """What a firm holds at the end of each day, supposing that it changes nothing more."""
    held, changes = {}, list(member.connectivity)
    current = pb.Connectivity()
    for number in range(1, monthrange(month.year, month.month)[1] + 1):
        day = str(month.replace(day=number))
        while changes and changes[0].date <= day:
            current = changes.pop(0).connectivity
        held[day] = current
    return held


def monthly_items(schedule: Schedule, member: MemberRecord, month: date) -> Iterator[Item]:
    """A month is charged for the most that was held on any day, at the rates of its first."""
    held = _held_each_day(member, month)
    if rate := in_force(schedule.order_entry_ports, month):
        ports = max(
            day.order_entry_ports
            + day.risk_gateway_ports * ("risk_gateway" not in rate.free)
            + day.dmm_gateway_ports * ("dmm_gateway" not in rate.free)
            for day in held.values()
        )
        yield from port_items("Order entry ports", rate, ports)
    if rate := in_force(schedule.drop_copy_ports, month):
        yield from port_items(
            "Drop-copy ports", rate, max(d.drop_copy_ports for d in held.values())
        )

    displays = max(day.displays for day in held.values())
    if displays and (display_rate := in_force(schedule.market_data, month)):
        fee_micros = display_rate.per_display_micros
        yield _item(MARKET_DATA, "Market data displays", display_rate, fee_micros, displays)
        days = [day for day in held if held[day].displays]
        if free_days := sum(member.trial_first_day <= day <= member.trial_last_day for day in days):
            waived_micros = divide_half_up(fee_micros * displays * free_days, len(days))
            text = f"{free_days} of the {len(days)} days subscribed were in the trial"
            yield adjustment(MARKET_DATA, "Market data trial waiver", -waived_micros, text)


def adjustment(code: str, rule: str, amount_micros: int, text: str) -> Item:
    return Item(code, rule, pb.FEE_BASIS_ADJUSTMENT, 0, ONE, exact(amount_micros), text)
