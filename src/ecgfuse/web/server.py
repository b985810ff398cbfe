"""Run the page's server on loopback until it is told to stop."""

import os
import signal
import socket
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import closing, suppress

import uvicorn

from ecgfuse.errors import EcgfuseError, say
from ecgfuse.web.app import make_app
from ecgfuse.web.models import Offer
from ecgfuse.web.uploads import upload_folder
from ecgfuse.web.worker import Worker

DEFAULT_PORT = 8765
_LOOPBACK = "127.0.0.1"


def run_server(models: Sequence[Offer], port: int | None, browser: bool) -> None:
    """Without `port`, take `DEFAULT_PORT`, or any free port if that is in use."""
    # By default these end the process at once, which would leave the uploads behind.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda *_: signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        _listen(port) as listener,
        upload_folder() as folder,
        closing(Worker()) as worker,
    ):
        address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        config = uvicorn.Config(
            make_app(models, folder, worker),
            log_level="warning",
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
        print(address, flush=True)
        say("Open this address in a browser. Ctrl+C stops the page and deletes its uploads.")
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        uvicorn.Server(config).run([listener])


def _listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((_LOOPBACK, DEFAULT_PORT))
    try:
        return socket.create_server((_LOOPBACK, port or 0))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise EcgfuseError(
            f"cannot use port {port}: {cause}. Choose another with --port."
        ) from None
