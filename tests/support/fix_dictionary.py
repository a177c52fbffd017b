"""Checks a message against a QuickFIX data dictionary, as a strict engine does."""

import re
from xml.etree import ElementTree

FORMATS = {
    **dict.fromkeys(("INT", "LENGTH", "NUMINGROUP", "SEQNUM", "DAYOFMONTH"), r"-?\d+"),
    **dict.fromkeys(("QTY", "PRICE", "FLOAT", "AMT"), r"-?(\d+\.?\d*|\.\d+)"),
    "CHAR": r".",
    "BOOLEAN": r"[YN]",
    "LOCALMKTDATE": r"\d{8}",
    "UTCTIMESTAMP": r"\d{8}-\d\d:\d\d:\d\d(\.\d{3})?",
}


class Dictionary:
    def __init__(self, path):
        root = ElementTree.parse(path).getroot()
        self._tags = {one.get("name"): int(one.get("number")) for one in root.find("fields")}
        self._fields = {int(one.get("number")): one for one in root.find("fields")}
        self._components = {one.get("name"): one for one in root.findall("components/*")}
        self._header = self._members(root.find("header"))
        self._messages = {one.get("msgtype"): self._members(one) for one in root.find("messages")}

    def _members(self, parent, is_required=True):
        """Each tag, in order: whether it is required and, for a group, its own members."""
        members = {}
        for child in parent:
            name, is_needed = child.get("name"), is_required and child.get("required") == "Y"
            if child.tag == "component":
                members |= self._members(self._components[name], is_needed)
            else:
                members[self._tags[name]] = (is_needed, self._members(child))
        return members

    def check(self, msg_type, fields):
        """`fields` are any optional header fields, and then the body. Empty ones are not sent."""
        left = [(int(tag), value) for tag, value in fields if value]
        for tag, value in left:
            self._check_value(tag, value)
        while left[0][0] in self._header:
            left.pop(0)
        self._take(left, self._messages[msg_type], is_entry=False)
        assert not left, f"message {msg_type} may not have {left[0]}"

    def _check_value(self, tag, value):
        assert tag in self._fields, f"there is no tag {tag}"
        kind, codes = self._fields[tag].get("type"), {one.get("enum") for one in self._fields[tag]}
        assert re.fullmatch(FORMATS.get(kind, ".+"), value), f"{tag}={value} is not a {kind}"
        given = value.split(" ") if kind == "MULTIPLEVALUESTRING" else [value]
        assert not codes or codes.issuperset(given), f"{tag} may not be {value}"

    def _take(self, left, members, is_entry):
        seen = []
        while left and left[0][0] in members and left[0][0] not in seen:
            tag, value = left.pop(0)
            seen.append(tag)
            if group := members[tag][1]:
                for _ in range(int(value)):
                    assert left[0][0] == next(iter(group)), f"an entry of {tag} begins wrongly"
                    self._take(left, group, is_entry=True)
        assert not is_entry or seen == [tag for tag in members if tag in seen]
        missing = [tag for tag, (is_needed, _) in members.items() if is_needed and tag not in seen]
        assert not missing, f"{missing} are required, and {left[:1]} came"
