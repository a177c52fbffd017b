"""Keeps other sites from using the console through a user's browser."""

import ipaddress
from collections.abc import Set
from urllib.parse import urlsplit

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

_POLICY = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def _is_ours(host: str, names: Set[str]) -> bool:
    """Whether this Host header is one that no other site's DNS could point here."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if name != "localhost" and name not in map(str.lower, names):
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def same_site_only(names: Set[str] | None) -> Middleware:
    """With `names`, the Host must also be one of them, `localhost`, or an address."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get(hdrs.HOST, "").lower()
        if names is not None and not _is_ours(host, names):
            raise web.HTTPForbidden(
                text="without tokens, the console answers only to localhost, to an IP address, "
                "and to the name in --advertise"
            )
        # A proxy in front may have ended TLS.
        own = {f"https://{host}", f"{request.scheme}://{host}"}
        origin = request.headers.get(hdrs.ORIGIN)
        if origin is not None and origin.lower() not in own:
            raise web.HTTPForbidden(text="the console refuses requests from other sites")
        return await handler(request)

    return check


async def add_policy(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_POLICY)
