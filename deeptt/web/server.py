"""Serving the app to this machine alone."""

import os
import socket
import sys
import webbrowser
from contextlib import suppress

import uvicorn

from deeptt.runtime.errors import UserError, check_count
from deeptt.web.app import create_app
from deeptt.web.catalogue import Catalogue

HOST, USUAL_PORT = "127.0.0.1", 8000


def serve(catalogue: Catalogue, port: int | None) -> None:
    """Until Ctrl-C. Port 0 is any free one."""
    with _listen(port) as listener:
        address = f"http://{HOST}:{listener.getsockname()[1]}"
        print(f"Play at {address} (Ctrl-C stops the server)", flush=True)
        has_screen = sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
        if has_screen and sys.stdout.isatty():
            webbrowser.open(address)
        config = uvicorn.Config(create_app(catalogue), log_level="warning", lifespan="off")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listen(port: int | None) -> socket.socket:
    if port is not None:
        check_count("port", port, 0, 65_535)
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((HOST, 0))
        raise UserError(f"cannot use port {port}: {os.strerror(error.errno or 0)}") from error
