"""An order management system over gRPC. It is correct until one of `BUGS` is planted in it.

As an object: `Oms(environment, bug)`. As an adapter: `python -m tests.brokers.oms [BUG]`.
"""

from tests.brokers.oms.bugs import BUGS
from tests.brokers.oms.system import Oms

__all__ = ["BUGS", "Oms"]
