"""The HTTP server, which listens only on the loopback address and runs until Ctrl-C."""

from __future__ import annotations

import os
import socket
import sys
import webbrowser
from contextlib import suppress

import uvicorn

from flowgraph.data.text_files import reason
from flowgraph.diagnostics import fail
from flowgraph.live.origin_check import ADDRESS, OriginCheck
from flowgraph.live.routes import application
from flowgraph.live.site import Site
from flowgraph.live.tokens import Tokens
from flowgraph.runtime.common.interrupts import in_background

USUAL_PORT = 8350


def listen(port: int | None) -> socket.socket:
    """Opens the listening socket.

    Without a port it takes USUAL_PORT if that is free, so that an open page finds a restarted
    server, and otherwise any free port.
    """
    if port is None:
        with suppress(OSError):
            return _listener(USUAL_PORT)
    if port and not 0 < port < 2**16:
        fail("bad-option", f"A port is a number from 0 to 65535, not {port}.")
    try:
        return _listener(port or 0)
    except OSError as error:
        message = f"Port {port or 0} cannot be used: {reason(error).partition(' (while')[0]}."
        fail("bad-option", message, None, "Leave out --port, and a free one is found.")


def _listener(port: int) -> socket.socket:
    listener = socket.create_server((ADDRESS, port))
    # Otherwise each answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    return f"http://{ADDRESS}:{listener.getsockname()[1]}/"


class _Server(uvicorn.Server):
    def __init__(self, site: Site, tokens: Tokens, port: int) -> None:
        config = uvicorn.Config(
            OriginCheck(application(site, tokens), port),
            lifespan="off",
            ws="none",
            log_level="error",
            proxy_headers=False,
            server_header=False,
        )
        super().__init__(config)
        self.site = site

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self.site.close()  # An open page would otherwise hold its stream of events for ever.
        await super().shutdown(sockets)


def open_browser(address: str) -> None:
    # With no desktop, Python would start a text browser in this terminal.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        in_background(lambda: webbrowser.open(address))


def serve(site: Site, tokens: Tokens, listener: socket.socket) -> None:
    _Server(site, tokens, listener.getsockname()[1]).run([listener])
