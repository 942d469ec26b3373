"""Serve the page to this computer alone."""

import contextlib
import errno
import mimetypes
import re
import socket
import threading
import webbrowser
from pathlib import Path

import uvicorn

import adabay_core as ab
from adabay_app import work
from adabay_app.editor.document import decode
from adabay_app.guards import MAX_MESSAGE_BYTES, MAX_UPLOAD_BYTES, Guards

HOST = "127.0.0.1"

# Windows has numbers of its own for the errors of sockets.
_WSAEACCES, _WSAEADDRINUSE = 10013, 10048
_PORT_FAULTS: dict[int | None, str] = {
    **dict.fromkeys((errno.EADDRINUSE, _WSAEADDRINUSE), "another program is using it"),
    **dict.fromkeys((errno.EACCES, _WSAEACCES), "the system reserves it"),
}


def read_design(path: str) -> str:
    """The text of the file on the command line. It need not be valid yet, since the page can mend it."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_UPLOAD_BYTES + 1)
    except OSError as error:
        raise ab.InputError(f"Cannot read {path}: {error.strerror}. Check the file's name.") from None
    if len(content) > MAX_UPLOAD_BYTES:
        raise ab.InputError(f"{path} is over {MAX_UPLOAD_BYTES:,} bytes, too large for the page. Give a design file.")
    return re.sub(r"\r+\n|\r", "\n", decode(content))


def listen(port: int) -> socket.socket:
    """A listening socket. A browser that comes before the server is ready then waits for it."""
    if not 0 <= port <= 65535:
        raise ab.InputError(f"--port must be from 0 to 65535, not {port}.")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        reason = _PORT_FAULTS.get(error.errno, error.strerror or error)
        raise ab.InputError(f"Cannot serve on port {port}: {reason}. Give another --port, or leave it out.") from None


def declare_file_types() -> None:
    """Windows takes these from its registry, which may call a script plain text. A browser would then not run it."""
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")


def serve(text: str | None, *, port: int, open_browser: bool) -> None:
    """Serve the page until the process is interrupted."""
    with listen(port) as listener:
        work.warm_up()
        from adabay_app.page import make_app  # slow to import, so the workers start first

        declare_file_types()
        # Without this, a small reply can wait 40 ms for the browser to acknowledge the one before it.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        config = uvicorn.Config(
            Guards(make_app(next(iter(work.examples().values())) if text is None else text)),
            log_level="warning",
            ws_max_size=MAX_MESSAGE_BYTES,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        address = f"http://{HOST}:{listener.getsockname()[1]}/"
        print(f"The page is at {address}\nPress Ctrl+C to stop it.", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run(sockets=[listener])
