"""A browser for the page's tests, and a static host for the app."""

import os
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import sync_playwright

# No name resolves, so neither the page nor Chromium itself can reach another machine.
_FLAGS = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
_PATIENCE_MS = 120_000


@contextmanager
def launched():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program and os.environ.get("CI") != "true":
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS)


@contextmanager
def watched_page(browser, **options):
    """A page with storage of its own. It may raise no error, and ask for nothing from another machine."""
    # An animation would have the browser draw frames all the time, which is most of what it costs.
    context, problems = browser.new_context(reduced_motion="reduce", **options), []
    context.set_default_timeout(_PATIENCE_MS)
    context.on("weberror", lambda event: problems.append(event.error))
    context.on("console", lambda said: "Content Security" in said.text and problems.append(said.text))
    context.on("request", lambda request: "//127.0.0.1:" in request.url or problems.append(request.url))
    try:
        yield context.new_page()
    finally:
        context.close()
    assert problems == []


class _Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def hosting(folder):
    """The folder's address. It is below the host's root, as on GitHub Pages."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=folder.parent)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{folder.name}/"
        finally:
            server.shutdown()
