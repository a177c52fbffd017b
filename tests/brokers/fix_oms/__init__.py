"""An order management system on a bare FIX 4.2 socket, correct until one of `BUGS` is planted.

As an object: `FixOms(environment, bug)`. As an adapter: `python -m tests.brokers.fix_oms [BUG]`.
"""

from tests.brokers.fix_oms.system import BUGS, FixOms

__all__ = ["BUGS", "FixOms"]
