"""Making, listing and deleting sandboxes. These calls take no notice of the client's own."""

from paperpit.client import view
from paperpit.client.fields import Span, span_ns
from paperpit.client.link import Calls
from paperpit.market.names import check_sandbox_name
from paperpit.market.refusals import Invalid
from paperpit.v1 import sandbox_pb2 as pb
from paperpit.v1.operator_pb2 import Setup


class Sandbox(view.View):
    name = view.text()
    created_at = view.moment()
    # None if it stays until someone deletes it.
    expires_at = view.moment_or_none()


def ttl_ns(ttl: Span | None) -> int:
    """The contract reads 0 as "for ever", which is not what a caller means by "0s"."""
    if ttl is None:
        return 0
    if (length_ns := span_ns(ttl)) <= 0:
        raise Invalid("a sandbox's time to live must be more than zero")
    return length_ns


class SandboxCalls(Calls):
    async def create_sandbox(
        self, name: str | None = None, *, ttl: Span | None = None, setup: Setup | None = None
    ) -> Sandbox:
        """Makes a sandbox, and returns once it takes orders. `in_sandbox` gives a client for it.

        Without a name, the exchange makes one up that the token may use. It is deleted after
        `ttl` of real time. Without a `setup` it starts as the deployment is configured, but with
        no traffic.
        """
        request = pb.CreateSandboxRequest(
            name="" if name is None else check_sandbox_name(name), ttl_ns=ttl_ns(ttl), setup=setup
        )
        response = await self._link.call_once(
            request, pb.CreateSandboxResponse, pb.ListSandboxesRequest()
        )
        return Sandbox(response.sandbox)

    async def sandboxes(self) -> list[Sandbox]:
        """Those that the token may use, by name."""
        response = await self._link.call(pb.ListSandboxesRequest(), pb.ListSandboxesResponse)
        return [Sandbox(sandbox) for sandbox in response.sandboxes]

    async def delete_sandbox(self, name: str) -> None:
        """Erases a sandbox and all that is in it."""
        request = pb.DeleteSandboxRequest(name=check_sandbox_name(name))
        await self._link.call_once(request, pb.DeleteSandboxResponse, pb.ListSandboxesRequest())
