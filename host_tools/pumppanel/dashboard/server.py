"""Serves the page on loopback."""

import os
import socket
import threading

import uvicorn
from fastapi import FastAPI
from nicegui import ui

from pumppanel.dashboard.draft import Parts
from pumppanel.dashboard.guard import LoopbackOnly
from pumppanel.dashboard.page import Page
from pumppanel.dashboard.playing import Play
from pumppanel.dashboard.station import Station
from pumppanel.errors import InputError
from pumppanel.files import catalogue as catalogues
from pumppanel.files.catalogue import Catalogue


def listen(port: int) -> socket.socket:
    """A listening socket on 127.0.0.1; port 0 takes any free one."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"--port {port}: {cause}; choose another, or 0 for any") from None


def serve(
    station: Station,
    listener: socket.socket,
    stop: threading.Event,
    catalogue: Catalogue | None = None,
    play: Play | None = None,
) -> None:
    """Run until interrupted, or until `stop` is set. The editor offers the catalogue's parts."""
    parts = Parts(catalogue or catalogues.load())

    @ui.page("/")
    def index() -> None:
        Page(station, parts, play)

    app = FastAPI(openapi_url=None)
    ui.run_with(app, title="pumppanel", favicon="🚒", dark=True, tailwind=False)
    guarded = LoopbackOnly(app, listener.getsockname()[1])
    config = uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=10)
    server = uvicorn.Server(config)

    def await_stop() -> None:
        stop.wait()
        server.should_exit = True

    threading.Thread(target=await_stop, daemon=True).start()
    server.run([listener])
