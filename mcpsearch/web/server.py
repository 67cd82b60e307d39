"""Run the application on a port."""

import errno
import logging
import os
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import closing, suppress

from mcpsearch.errors import McpsearchError, missing_extra
from mcpsearch.library import Index, internal
from mcpsearch.web.access import Access

DEFAULT_PORT = 8734
_PORTS_TRIED = 20


def serve(
    index: Index,
    *,
    host: str = "127.0.0.1",
    port: int | None = None,
    token: str | None = None,
    hosts: tuple[str, ...] = (),
    origins: tuple[str, ...] = (),
    on_ready: Callable[[str], object] = print,
) -> None:
    """Serve until interrupted. ``on_ready`` gets the page's address once it can be opened.

    With no ``port``, the default one or the next that is free; with 0, any.
    """
    access = Access.for_binding(host, token=token, hosts=hosts, origins=origins)
    try:
        import fastapi  # noqa: F401
        import uvicorn
    except ImportError:
        raise missing_extra("web", "the browser") from None
    from mcpsearch.web.app import create_app

    if internal.exists(index):
        internal.revision(index)  # a damaged index is reported here, and not by every request
    app = create_app(index, access)
    config = uvicorn.Config(
        app,
        log_level="warning",
        use_colors=False,
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=1,  # a paused player holds its connection for ever
    )
    server = uvicorn.Server(config)
    # Cutting that connection on the way out is no error.
    logging.getLogger("uvicorn.error").addFilter(lambda _: not server.should_exit)
    # A second Ctrl-C skips the application's own shutdown, so the backend is also closed here.
    with listen(host, port) as listener, closing(app.state.backend), suppress(KeyboardInterrupt):
        on_ready(_address(listener, access))
        _stop_cleanly_on_hangup()
        server.run([listener])


def _stop_cleanly_on_hangup() -> None:
    """Closing the terminal should not leave converted files behind."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))


def listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    ports = range(DEFAULT_PORT, DEFAULT_PORT + _PORTS_TRIED) if port is None else [port]
    for number in ports:
        try:
            listener = socket.create_server((host, number), family=family)
        except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
            code = getattr(error, "errno", None) or 0
            if code != errno.EADDRINUSE:
                cause = os.strerror(code).lower() if code > 0 else "there is no such address"
                raise McpsearchError(f"cannot listen on {host} port {number}: {cause}") from None
        else:
            # Connections inherit this. Without it, each small reply waits 40 ms for an ACK.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener
    raise McpsearchError(f"port {ports[0]} is in use; choose another with --port")


def _address(listener: socket.socket, access: Access) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    query = f"?token={access.token}" if access.token else ""
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}"
