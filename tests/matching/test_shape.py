"""No part of a core holds the core, through which it could reach every other part."""

from paperpit.runtime.kernel.core import Core
from tests.support.pit import Pit


def test_no_part_holds_its_core():
    for node in Pit().nodes.values():
        parts, seen = list(vars(node.core).values()), set()
        while parts:
            part = parts.pop()
            assert not isinstance(part, Core), f"a part of {node.name} holds it"
            if type(part).__module__.startswith("paperpit") and id(part) not in seen:
                seen.add(id(part))
                parts += getattr(part, "__dict__", {}).values()
        assert len(seen) > 3
