"""The routes. docs/web.md lists them."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from deeptt.errors import UserError
from deeptt.settings import DEFAULT_SIMS
from deeptt.web.board import describe
from deeptt.web.catalogue import MAX_WEB_SIMS, Catalogue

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
MAX_REQUEST_BYTES = 16_384


class OfGame(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    game: str = Field(max_length=1000)


class OfPosition(OfGame):
    moves: list[int]


class OfAnalysis(OfPosition):
    agent: str = Field(max_length=1000)
    sims: int = Field(DEFAULT_SIMS, ge=0, le=MAX_WEB_SIMS)


def create_app(catalogue: Catalogue) -> Starlette:
    def setup(request: Request) -> Response:
        return JSONResponse(catalogue.setup())

    def agents(asked: OfGame) -> list[dict[str, Any]]:
        entries = catalogue.entries(catalogue.game(asked.game)).items()
        return [
            {"name": name, "group": e.group, "has_network": e.has_network} for name, e in entries
        ]

    def position(asked: OfPosition) -> dict[str, Any]:
        return describe(catalogue.game(asked.game), asked.moves)

    def analyze(asked: OfAnalysis) -> dict[str, Any]:
        game = catalogue.game(asked.game)
        [found] = catalogue.agent(game, asked.agent, asked.sims).analyze([asked.moves])
        priors = None
        if catalogue.entries(game)[asked.agent].has_network:
            priors = catalogue.agent(game, asked.agent, 0).analyze([asked.moves])[0].policy
        return asdict(found) | {"priors": priors}

    routes = [
        _page("/", STATIC / "index.html"),
        *(_page(f"/{path.name}", path) for path in STATIC.iterdir() if path.suffix in TYPES),
        Route("/api/setup", setup),
        _api("/api/agents", OfGame, agents),
        _api("/api/position", OfPosition, position),
        _api("/api/analyze", OfAnalysis, analyze),
    ]
    # Another site could point its own name at 127.0.0.1, but its requests would carry that name.
    hosts = Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    return Starlette(routes=routes, middleware=[hosts], exception_handlers={HTTPException: _refuse})


def _page(route: str, path: Path) -> Route:
    def send(request: Request) -> Response:
        return FileResponse(path, headers=HEADERS, media_type=TYPES[path.suffix])

    return Route(route, send)


def _api(route: str, form: type[BaseModel], answer: Callable[[Any], Any]) -> Route:
    turn = asyncio.Lock()  # one search at a time, so that many tabs cannot fill the memory

    async def respond(request: Request) -> Response:
        try:
            asked = form.model_validate_json(await _read_json(request))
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


async def _read_json(request: Request) -> bytes:
    # A browser sends this type for another site only if the server allows it, and ours never does.
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "the Content-Type must be application/json")
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_REQUEST_BYTES:
                raise HTTPException(413, f"a request may have at most {MAX_REQUEST_BYTES} bytes")
    except ClientDisconnect:
        raise HTTPException(400, "the request was cut short") from None
    return body


def _refuse(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    return JSONResponse({"error": error.detail}, error.status_code, error.headers)
