"""The server's routes, and its checks on a request."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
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

    def api(route: str, form: type[BaseModel], answer: Callable, **options: Any) -> Route:
        return _api(f"/api/{route}", form, partial(answer, catalogue), **options)

    routes = [
        _page("/", STATIC / "index.html"),
        *(_page(f"/{path.name}", path) for path in STATIC.iterdir() if path.suffix in TYPES),
        Route("/api/setup", lambda request: JSONResponse(catalogue.setup())),
        api("agents", answers.OfGame, answers.agents),
        api("position", answers.OfPosition, answers.position),
        api("throw", answers.OfPosition, answers.throw),
        api("analyze", answers.OfAnalysis, answers.analyze, lock=searching),
        api("review", answers.OfAnalysis, answers.review, lock=searching),
        api("lines", answers.OfAnalysis, answers.lines, lock=searching),
        api("to-record", answers.OfPlayedGame, answers.to_record),
        api("from-record", answers.OfRecord, answers.from_record, limit=MAX_RECORD_BYTES),
    ]
    # Another site could point its own name at 127.0.0.1, but its requests would carry that name.
    hosts = Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    return Starlette(routes=routes, middleware=[hosts], exception_handlers={HTTPException: _refuse})


def _page(route: str, path: Path) -> Route:
    def send(request: Request) -> Response:
        return FileResponse(path, headers=HEADERS, media_type=TYPES[path.suffix])

    return Route(route, send)


def _api(
    route: str,
    form: type[BaseModel],
    answer: Callable[[Any], Any],
    lock: asyncio.Lock | None = None,
    limit: int = MAX_REQUEST_BYTES,
) -> Route:
    turn = lock or asyncio.Lock()

    async def respond(request: Request) -> Response:
        try:
            asked = form.model_validate_json(await _read_json(request, limit))
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(map(str, problem["loc"])) or "request"
            raise HTTPException(400, f"{place}: {problem['msg']}") from None
        try:
            async with turn:
                if await request.is_disconnected():
                    raise UserError("the request was given up")
                return JSONResponse(await run_in_threadpool(answer, asked))
        except UserError as error:
            raise HTTPException(400, str(error)) from None

    return Route(route, respond, methods=["POST"])


async def _read_json(request: Request, limit: int) -> bytes:
    # A browser sends this type for another site only if the server allows it, and ours never does.
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "the Content-Type must be application/json")
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise HTTPException(413, f"a request may have at most {limit} bytes")
    except ClientDisconnect:
        raise HTTPException(400, "the request was cut short") from None
    return body


def _refuse(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    return JSONResponse({"error": error.detail}, error.status_code, error.headers)
