"""An exchange's whole state in a file: saving it, restoring it, and making a sandbox from it."""

import os
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

from paperpit.client import view
from paperpit.client.errors import unanswered
from paperpit.client.fields import Span
from paperpit.client.link import Calls
from paperpit.client.sandbox_calls import Sandbox, ttl_ns
from paperpit.client.transport import Pipe
from paperpit.files.saved import CHUNK_BYTES, Reader
from paperpit.market.names import check_sandbox_name
from paperpit.market.refusals import Invalid
from paperpit.v1 import saving_pb2 as pb
from paperpit.v1.operator_pb2 import GetStatusRequest, GetStatusResponse
from paperpit.v1.sandbox_pb2 import ListSandboxesRequest, ListSandboxesResponse

_CHUNKS_IN_FLIGHT = 8


class _Restored(view.View):
    time = view.moment()


@contextmanager
def _refusing(verb: str, path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Invalid(f"cannot {verb} {path}: {error.strerror}") from None


@contextmanager
def replacing(path: Path | str) -> Iterator[BinaryIO]:
    """The file takes its place only once it is whole and on the disk."""
    place = Path(os.path.realpath(path))
    draft = place.parent / f".paperpit-{secrets.token_hex(4)}.part"
    with _refusing("write", path):
        if place.exists() and not place.is_file():
            raise Invalid(f"cannot write {path}: it is not an ordinary file")
        try:
            with draft.open("xb") as file:
                if place.exists():
                    draft.chmod(place.stat().st_mode)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(place)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _reading(path: Path | str) -> Iterator[BinaryIO]:
    with _refusing("read", path), Path(path).open("rb") as file:
        yield file


class SavingCalls(Calls):
    async def save(self, path: Path | str) -> int:
        """Writes the whole state, as it stood at one instant, and tells the file's size in bytes.

        If it fails, a file that was already there stays as it was.
        """
        with replacing(path) as file:
            await self._link.call(GetStatusRequest(), GetStatusResponse)
            reader = Reader()
            with closing(await self._link.open(pb.SaveRequest())) as pipe:
                await pipe.write(None)
                while (response := await self._next_response(pipe)) is not None:
                    file.write(chunk := pb.SaveResponse.FromString(response).chunk)
                    list(reader.feed(chunk))
            reader.finish()
            return file.tell()

    async def restore(self, path: Path | str) -> datetime:
        """Replaces the whole state with a saved file's, and tells the time at which it was saved.

        Streams and sessions end, as at a reset. A file that is refused changes nothing.
        """
        with _reading(path) as file:
            await self._link.call(GetStatusRequest(), GetStatusResponse)
            response = await self._upload(pb.RestoreRequest(), file)
        return _Restored(pb.RestoreResponse.FromString(response)).time

    async def create_sandbox_from(
        self, path: Path | str, name: str | None = None, *, ttl: Span | None = None
    ) -> Sandbox:
        """As `create_sandbox`, but the sandbox starts with a saved file's state."""
        first = pb.CreateSandboxFromRequest(
            name="" if name is None else check_sandbox_name(name), ttl_ns=ttl_ns(ttl)
        )
        with _reading(path) as file:
            await self._link.call(ListSandboxesRequest(), ListSandboxesResponse)
            response = await self._upload(first, file)
        return Sandbox(pb.CreateSandboxFromResponse.FromString(response).sandbox)

    async def _upload(self, first: Any, file: BinaryIO) -> bytes:
        """Gives the last response."""
        with closing(await self._link.open(first)) as pipe:
            sent, last = 1, b""
            while chunk := file.read(CHUNK_BYTES):
                if sent >= _CHUNKS_IN_FLIGHT:
                    await self._next_response(pipe)
                await pipe.write(type(first)(chunk=chunk).SerializeToString())
                sent += 1
            await pipe.write(None)
            while (response := await self._next_response(pipe)) is not None:
                last = response
            return last

    async def _next_response(self, pipe: Pipe) -> bytes | None:
        try:
            return await pipe.read(self._link.timeout_s)
        except TimeoutError:
            raise unanswered("the file's transfer", self._link.timeout_s) from None
