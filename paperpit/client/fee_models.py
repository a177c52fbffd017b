"""Charges and invoices as the client returns them."""

from paperpit.client import view
from paperpit.client.view import View
from paperpit.v1 import fees_pb2 as pb
from paperpit.v1 import order_pb2


class Charge(View):
    """`amount` is exact."""

    id = view.whole()
    time = view.moment()
    firm = view.text()
    code = view.text()
    rule = view.text()
    basis = view.word(pb.FeeBasis)
    rate = view.money()
    qty = view.exact()
    amount = view.exact()
    exec_id = view.text()
    order_id = view.text()
    symbol = view.text()
    account = view.text()
    position_effect = view.word(order_pb2.PositionEffect)
    reverses_id = view.whole()
    text = view.text()


class InvoiceLine(View):
    """`amount` is rounded to the cent."""

    code = view.text()
    rule = view.text()
    basis = view.word(pb.FeeBasis)
    rate = view.money()
    charges = view.whole()
    qty = view.exact()
    exact_amount = view.exact()
    amount = view.money()
    provisional = view.flag()
    earlier_month = view.flag()


class Correction(View):
    time = view.moment()
    charge_id = view.whole()
    amount = view.money()
    cause = view.text()
    court_directed = view.flag()
    uncontrollable = view.flag()


class Invoice(View):
    firm = view.text()
    month = view.text()
    status = view.word(pb.InvoiceStatus)
    total = view.money()
    paid = view.moment_or_none()
    first_charge_id = view.whole()
    last_charge_id = view.whole()
    lines = view.many(InvoiceLine)
    corrections = view.many(Correction)


class CorrectionCount(View):
    cause = view.text()
    corrections = view.whole()
    amount = view.money()


class FeeSchedule(View):
    codes = view.texts()
    text = view.text()


class ImportCounts(View):
    charged = view.whole()
    already_known = view.whole()
    not_chargeable = view.whole()
    no_member = view.whole()
