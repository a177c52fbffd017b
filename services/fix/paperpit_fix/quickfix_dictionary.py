"""The dictionary as QuickFIX reads it: `python -m paperpit_fix.quickfix_dictionary FIX.4.4`."""

import sys
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from paperpit_fix.dictionary import (
    ADMINISTRATIVE,
    GROUPS,
    HEADER,
    MD_ENTRIES,
    REPLIES,
    REQUESTS,
    TRAILER,
    Layout,
    Tag,
)


def _add_fields(parent: Element, layout: Layout, groups: Mapping[Tag, Layout] = GROUPS) -> None:
    for tag in (*layout.required, *layout.optional):
        kind, required = "group" if tag in groups else "field", "NY"[tag in layout.required]
        child = SubElement(parent, kind, name=tag.name, required=required)
        if tag in groups:
            _add_fields(child, groups[tag])


def as_xml(version: str) -> str:
    _, major, minor = version.split(".")
    root = Element("fix", type="FIX", major=major, minor=minor, servicepack="0")
    _add_fields(SubElement(root, "header"), HEADER)
    _add_fields(SubElement(root, "trailer"), TRAILER)
    messages = SubElement(root, "messages")
    for msg_type, layout in (ADMINISTRATIVE | REQUESTS | REPLIES).items():
        category = "admin" if msg_type in ADMINISTRATIVE else "app"
        message = SubElement(
            messages, "message", name=layout.name, msgtype=msg_type, msgcat=category
        )
        own = {Tag.NoMDEntries: MD_ENTRIES[msg_type]} if msg_type in MD_ENTRIES else {}
        _add_fields(message, layout, GROUPS | own)
    fields = SubElement(root, "fields")
    for tag in Tag:
        SubElement(fields, "field", number=str(int(tag)), name=tag.name, type=tag.kind)
    indent(root)
    return tostring(root, "unicode") + "\n"


if __name__ == "__main__":
    print(as_xml(sys.argv[1]), end="")
