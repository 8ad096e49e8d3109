"""The web server. It listens on loopback, and answers only the page that it has given its token to."""

import asyncio
import errno
import os
import secrets
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import resources
from typing import Any, NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler

from firmware.errors import JpointError
from firmware.recorder import values

HOST = "127.0.0.1"
TOKEN_HEADER = "X-Jpoint-Token"
MAX_BODY_BYTES = 1 << 14
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
# A report lies in a folder that may have come from anyone, so it runs no script and gets an origin of its own.
_REPORT_POLICY = "sandbox allow-modals; default-src 'none'; style-src 'unsafe-inline'; img-src data:"

Fields = Mapping[str, Any]


class Document(NamedTuple):
    content: bytes
    pdf_name: str = ""  # to save it under; without one it is a page


class Site(NamedTuple):
    """What a page can ask for, by name. A function raises JpointError to refuse, or ValueError for bad fields."""

    page: str
    reads: Mapping[str, Callable[[Fields], Fields]]  # GET api/NAME, with the query as its fields
    changes: Mapping[str, Callable[[Fields], Fields]]  # POST api/NAME, with a JSON object
    reports: Mapping[str, Callable[[Fields], Document]]  # GET report/NAME, with the query
    threads: int  # with one, the functions never run at the same time


def _refusal(status: int, why: str) -> web.Response:
    return web.json_response({"error": why}, status=status)


class _Application:
    def __init__(self, site: Site, port: int, token: str, pool: ThreadPoolExecutor) -> None:
        self._site, self._token, self._pool = site, token, pool
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")}
        # Read once and by list, so that no request ever names a path.
        self._files = {
            f"{folder}{file.name}": file.read_bytes()
            for folder in ("", "review/")
            for file in resources.files(__package__).joinpath(f"page/{folder}").iterdir()
            if file.name.split(".")[-1] in _TYPES
        }

    def build(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            response = self._refuse(request)
            try:
                response = response if response is not None else await handler(request)
            except JpointError as error:
                response = _refusal(409, str(error))
            except OSError as error:
                response = _refusal(409, f"{error.filename or 'this computer'}: {error.strerror or error}")
            except ValueError as error:
                response = _refusal(400, f"bad request: {error}")
            for name, value in _HEADERS.items():
                response.headers.setdefault(name, value)
            return response

        application = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
        application.router.add_get("/api/{name}", self._read)
        application.router.add_post("/api/{name}", self._change)
        application.router.add_get("/report/{name}", self._report)
        application.router.add_get("/{name:.*}", self._file)
        return application

    def _refuse(self, request: web.Request) -> web.StreamResponse | None:
        host = request.headers.get("Host", "").lower()
        if host not in self._hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return _refusal(403, "only the page on this computer is served")
        if request.method == "GET" and (request.path.count("/") == 1 or request.path[1:] in self._files):
            return None  # the page's own files hold no data
        given = request.headers.get(TOKEN_HEADER) or (request.query.get("token") if request.method == "GET" else None)
        if not (given and given.isascii() and secrets.compare_digest(given, self._token)):
            return _refusal(403, "this address has expired or lacks its token: open the one that jpoint view printed")
        return None

    async def _call(self, functions: Mapping[str, Callable[..., Any]], request: web.Request, *fields: Fields) -> Any:
        if (function := functions.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        return await asyncio.get_running_loop().run_in_executor(self._pool, function, *fields)

    async def _read(self, request: web.Request) -> web.Response:
        return web.json_response(await self._call(self._site.reads, request, dict(request.query)))

    async def _change(self, request: web.Request) -> web.Response:
        return web.json_response(await self._call(self._site.changes, request, values.load(await request.read(), dict)))

    async def _report(self, request: web.Request) -> web.Response:
        body, pdf_name = await self._call(self._site.reports, request, dict(request.query))
        headers = {"Content-Security-Policy": _REPORT_POLICY}
        if pdf_name:
            headers = {"Content-Disposition": f'attachment; filename="{pdf_name}"'}
            return web.Response(body=body, content_type="application/pdf", headers=headers)
        return web.Response(body=body, content_type="text/html", charset="utf-8", headers=headers)

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or self._site.page) not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[name.split(".")[-1]], charset="utf-8")


def listen(port: int) -> socket.socket:
    """Port 0 takes any that is free."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        why = "it is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0)
        raise JpointError(f"cannot listen on port {port}: {why}; choose another --http-port") from None


def new_token() -> str:
    return secrets.token_urlsafe(18)


@contextmanager
def serving(site: Site, listener: socket.socket, token: str = "") -> Iterator[str]:
    """Serves from a thread of its own, and gives the page's address."""
    port, token, loop = listener.getsockname()[1], token or new_token(), asyncio.new_event_loop()
    with listener, ThreadPoolExecutor(site.threads, "view") as pool:
        runner = web.AppRunner(_Application(site, port, token, pool).build(), access_log=None, shutdown_timeout=0.5)
        thread = threading.Thread(target=loop.run_forever, name="view-server", daemon=True)
        thread.start()
        try:
            asyncio.run_coroutine_threadsafe(runner.setup(), loop).result()
            asyncio.run_coroutine_threadsafe(web.SockSite(runner, listener).start(), loop).result()
            yield f"http://{HOST}:{port}/?token={token}"
        finally:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()
