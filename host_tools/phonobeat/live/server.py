"""The live page's server. It listens on loopback only, and takes commands only from its own page.

The page reads the device's records from /stream, and from /news what only the monitor knows. /state and /strip give
the same as JSON, for programs.
"""

import asyncio
import json
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import numpy as np
from aiohttp import web
from aiohttp.typedefs import Handler

from phonobeat.document import ctg
from phonobeat.engines.job import MODES
from phonobeat.errors import PhonobeatError
from phonobeat.live import site, view
from phonobeat.live.relay import Relay
from phonobeat.live.session import Session

_ADDRESS = "127.0.0.1"
_OWN_NAMES = (_ADDRESS, "localhost")
_STRIP_S = 30 * 60
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@asynccontextmanager
async def serving(session: Session, port: int | None) -> AsyncIterator[str]:
    """Serve the page, and give its address."""
    routes = _Routes(session)
    application = web.Application(middlewares=[_own_page_only], client_max_size=1024)
    application.add_routes(
        [
            web.get("/stream", routes.stream),
            web.get("/news", routes.news),
            web.get("/state", routes.state),
            web.get("/strip", routes.strip),
            web.get("/strip.pdf", routes.strip_pdf),
            web.post("/command", routes.command),
            web.get("/{name:.*}", routes.file),
        ]
    )
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, _ADDRESS, port or 0).start()
        except OSError as error:
            raise PhonobeatError(f"cannot listen on port {port}; leave --port out to take a free one") from error
        yield "http://{}:{}/".format(*runner.addresses[0])
    finally:
        routes.relay.close()
        await runner.cleanup()


@web.middleware
async def _own_page_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    host = request.headers.get("Host", "")
    origin = request.headers.get("Origin", f"http://{host}" if request.method == "GET" else None)
    # Another site can point its own name at this address, and the browser would then take the two for one.
    if host.partition(":")[0] not in _OWN_NAMES or origin != f"http://{host}":
        raise web.HTTPForbidden(text="this answers only its own page")
    try:
        response = await handler(request)
    except PhonobeatError as error:
        response = web.Response(status=409, text=str(error))
    response.headers.update(_HEADERS)
    return response


def _number(request: web.Request, name: str, default: int) -> int:
    try:
        return int(request.query.get(name, default))
    except ValueError:
        raise web.HTTPBadRequest(text=f"{name} must be a whole number") from None


def _with_nulls(values: np.ndarray) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


class _Routes:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.relay = Relay(session)
        self._files = site.files("monitor")
        self._token = secrets.token_urlsafe()
        self._drawing = asyncio.Lock()  # Matplotlib is not thread-safe

    async def file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=site.TYPES[name.rpartition(".")[2]])

    async def stream(self, request: web.Request) -> web.StreamResponse:
        self._require_token(request.query.get("token", ""))
        return await self.relay.serve(request)

    async def news(self, request: web.Request) -> web.Response:
        session, log, recorder = self._session, self._session.fetal, self._session.recorder
        shown = view.describe(session)
        description = log.description() if log else {}
        events = {key: description.get(key) or [] for key in ("accelerations", "decelerations")}
        return web.json_response(
            {
                "token": self._token,
                "troubles": view.troubles(session),
                "recording": recorder and {"path": str(recorder.path), "seconds": recorder.recorded_s},
                "hold": shown["hold"],
                "ctg": shown["ctg"],
                "strip": log and {"origin_s": log.start_s, **events},
            }
        )

    async def state(self, request: web.Request) -> web.Response:
        """The view, and each channel's samples from after the time (ms) that the query gives for it."""
        session = self._session
        after_ms = {channel: _number(request, channel, -1) for channel in ("sound", "ecg")}
        pieces = [
            {"channel": piece.channel, "ms": piece.time_ms, "hz": piece.rate_hz, "values": piece.values}
            for piece in session.pieces
            if piece.time_ms > after_ms[piece.channel]
        ]
        live = {"run": session.info.session, "now_s": session.now_s, "pieces": pieces, "marks": list(session.marks)}
        return web.json_response({**view.describe(session), **live, "token": self._token})

    async def strip(self, request: web.Request) -> web.Response:
        """The recent rate: in fetal mode the trace, and otherwise each second's reading."""
        log = self._session.fetal
        if log is None:
            return web.json_response({"trend": [(rate["t"], rate["bpm"]) for rate in self._session.trend]})
        trace, description = log.trace, log.description()
        start_s = max(0, len(trace.bpm) // ctg.TRACE_HZ - _STRIP_S)
        return web.json_response(
            {
                "start_s": start_s,
                "bpm": _with_nulls(trace.bpm[start_s * ctg.TRACE_HZ :]),
                "suspect": ctg.runs(trace.suspect[start_s * ctg.TRACE_HZ :]),
                "mother_bpm": _with_nulls(log.mother_bpm[start_s:]) if self._session.info.ecg else None,
                "accelerations": description["accelerations"] or [],
                "decelerations": description["decelerations"] or [],
            }
        )

    async def strip_pdf(self, request: web.Request) -> web.Response:
        session, log = self._session, self._session.fetal
        cm_per_minute = _number(request, "speed", 1)
        if cm_per_minute not in (1, 3):
            raise web.HTTPBadRequest(text="speed must be 1 or 3")
        if log is None:
            raise PhonobeatError("there is no fetal trace yet")
        trace = log.copy()
        mother_bpm = log.mother_bpm.copy() if session.info.ecg else None
        began, name = session.wall_time(log.start_s), view.describe(session)["device"]

        def draw() -> bytes:
            from phonobeat.reports import report, strip

            paper = strip.Paper(trace, mother_bpm, ctg.describe_trace(trace))
            return report.strip_pdf(name, f"Live from {began:%Y-%m-%d %H:%M:%S}", paper, cm_per_minute)

        async with self._drawing:
            pdf = await asyncio.to_thread(draw)
        saved_as = {"Content-Disposition": f'attachment; filename="strip-{began:%Y%m%d-%H%M%S}.pdf"'}
        return web.Response(body=pdf, content_type="application/pdf", headers=saved_as)

    def _require_token(self, token: str) -> None:
        if not (token.isascii() and secrets.compare_digest(token, self._token)):
            raise web.HTTPForbidden(text="this takes commands only from its own page")

    async def command(self, request: web.Request) -> web.Response:
        self._require_token(request.headers.get("X-Phonobeat-Token", ""))
        try:
            command = json.loads(await request.read())
        except (ValueError, RecursionError):
            command = None
        session = self._session
        match command:
            case {"do": "mode", "mode": str(mode)} if mode in MODES:
                if mode != session.info.mode:
                    await session.device.set_mode(mode)
            case {"do": "record"}:
                session.start_recording()
            case {"do": "stop_recording"}:
                session.stop_recording()
            case {"do": "breath_hold"}:
                session.start_breath_hold()
            case {"do": "cancel_breath_hold"}:
                session.hold = None
            case _:
                raise web.HTTPBadRequest(text="not a command")
        return web.Response(status=204)
