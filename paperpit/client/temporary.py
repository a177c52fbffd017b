"""A sandbox that lasts as long as a `with` block."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from paperpit.client.errors import NotFound, Unavailable
from paperpit.client.fields import Span
from paperpit.client.sandbox_calls import Sandbox
from paperpit.client.sync_client import Client
from paperpit.v1.operator_pb2 import Setup


@contextmanager
def temporary_sandbox(
    client: Client, setup: Setup | None = None, *, ttl: Span = "1h"
) -> Iterator[Client]:
    """Gives a client in a new sandbox, on the same connection, and deletes the sandbox afterwards.

    The `ttl` is for a program that is killed before it can.
    """
    # On a thread, so that Ctrl-C loses neither the new sandbox's name nor its deletion.
    with ThreadPoolExecutor(1) as thread:
        making = thread.submit(client.create_sandbox, ttl=ttl, setup=setup)
        is_interrupted = False
        try:
            yield client.in_sandbox(making.result().name)
        except KeyboardInterrupt:
            is_interrupted = True
            raise
        finally:
            if is_interrupted:
                # Ctrl-C can leave the channel locked by this thread, against all others.
                _delete(client, making)
            else:
                thread.submit(_delete, client, making).result()


def _delete(client: Client, making: Future[Sandbox]) -> None:
    if making.exception():
        return
    name = making.result().name
    try:
        client.delete_sandbox(name)
    except NotFound:
        pass
    except Unavailable as error:
        raise Unavailable(error.code, f"{error}; the sandbox {name} is left to expire") from None
