"""Turns a scenario over: buyers sell, and each price is reflected about 2.10."""

from decimal import Decimal

import yaml

OPPOSITES = {"buy": "sell", "bid": "ask", "bids": "asks", "bid_size": "ask_size"}
OPPOSITES |= {right: left for left, right in OPPOSITES.items()}


def reflect(price):
    return str(Decimal("4.20") - Decimal(price)) if Decimal(price) else price


def turn(value, key="", step=""):
    if isinstance(value, dict):
        return {OPPOSITES.get(k, k): turn(v, k, step or k) for k, v in value.items()}
    if isinstance(value, list):
        return [turn(item, key, step) for item in value]
    if key == "side":
        return OPPOSITES[value]
    if key in ("price", "avg_price", "bid", "ask", "stop"):
        return reflect(value)
    if key in ("fills", "bids", "asks"):
        qty, price = value.split("@")
        return f"{qty}@{reflect(price)}"
    if key in ("qty", "open_qty") and step in ("expect_errors", "expect_position"):
        return str(-int(value))
    return value


def mirrored(text):
    scenarios = list(yaml.load_all(text, yaml.BaseLoader))
    turned = [scenario | {"steps": list(map(turn, scenario["steps"]))} for scenario in scenarios]
    assert turned != scenarios
    return yaml.safe_dump_all(turned)
