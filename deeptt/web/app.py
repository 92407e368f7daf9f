"""The server's routes, and its checks on a request."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import get_type_hints

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from deeptt.runtime.errors import UserError
from deeptt.web import answers
from deeptt.web.catalogue import Catalogue

STATIC = Path(__file__).with_name("static")
# Not left to the system, since Windows' registry may call a script plain text.
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}
MAX_REQUEST_BYTES, MAX_RECORD_BYTES = 16_384, 2_000_000


def create_app(catalogue: Catalogue) -> Starlette:
    searching = asyncio.Lock()  # one search at a time, so that many tabs cannot fill the memory

    routes = [
        _page("/", STATIC / "index.html"),
        *(_page(f"/{path.name}", path) for path in STATIC.iterdir() if path.suffix in TYPES),
        Route("/api/setup", lambda request: JSONResponse(catalogue.setup())),
        _api(catalogue, "agents", answers.agents),
        _api(catalogue, "position", answers.position),
        _api(catalogue, "throw", answers.throw),
        _api(catalogue, "analyze", answers.analyze, searching),
        _api(catalogue, "review", answers.review, searching),
        _api(catalogue, "lines", answers.lines, searching),
        _api(catalogue, "values", answers.values, searching),
        _api(catalogue, "to-record", answers.to_record, limit=MAX_RECORD_BYTES),
        _api(catalogue, "from-record", answers.from_record, limit=MAX_RECORD_BYTES),
    ]
    # Another site could point its own name at 127.0.0.1, but its requests would carry that name.
    hosts = Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    refusals = dict.fromkeys([HTTPException, UserError, ClientDisconnect], _refuse)
    return Starlette(routes=routes, middleware=[hosts], exception_handlers=refusals)


def _page(route: str, path: Path) -> Route:
    def send(request: Request) -> Response:
        return FileResponse(path, headers=HEADERS, media_type=TYPES[path.suffix])

    return Route(route, send)


def _api(
    catalogue: Catalogue,
    route: str,
    answer: Callable,
    lock: asyncio.Lock | None = None,
    limit: int = MAX_REQUEST_BYTES,
) -> Route:
    """The annotation of `answer`'s parameter `asked` is the form that a request must have."""
    form, turn = get_type_hints(answer)["asked"], lock or asyncio.Lock()

    async def respond(request: Request) -> Response:
        try:
            asked = form.model_validate_json(await _read_json(request, limit))
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(map(str, problem["loc"])) or "request"
            raise UserError(f"{place}: {problem['msg']}") from None
        async with turn:
            if await request.is_disconnected():
                raise UserError("the request was given up")
            return JSONResponse(await run_in_threadpool(answer, catalogue, asked))

    return Route(f"/api/{route}", respond, methods=["POST"])


async def _read_json(request: Request, limit: int) -> bytes:
    # A browser sends this type for another site only if the server allows it, and ours never does.
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "the Content-Type must be application/json")
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise HTTPException(413, f"a request may have at most {limit} bytes")
    return body


def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    return JSONResponse({"error": str(error)}, 400)
