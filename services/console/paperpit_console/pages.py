"""The static files. They are read once, so no request's path ever reaches the disk."""

from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def _route(name: str, body: bytes) -> web.RouteDef:
    async def send(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[PurePath(name).suffix], charset="utf-8")

    return web.get("/" if name == "index.html" else f"/{name}", send)


def routes() -> list[web.RouteDef]:
    found = files("paperpit_console").joinpath("static").iterdir()
    return [_route(f.name, f.read_bytes()) for f in found if PurePath(f.name).suffix in _TYPES]
