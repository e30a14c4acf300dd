"""`verify --device`: a recording through the analysis on a board, compared with the same on this computer."""

import base64
import io
import tempfile
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import IO, Any

from phonobeat import engines, wire
from phonobeat.document import splits
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.flashing import target
from phonobeat.flashing.connection import BoardError, Connection, LostError, script
from phonobeat.flashing.release import Release
from phonobeat.flashing.slots import Manifest, Slots
from phonobeat.progress import ProgressBar
from phonobeat.recordings import Recording
from phonobeat_device import events

# ulab works in floating point, which may tip a beat over a threshold, or move its A2 by a step.
_ULAB_AGREEING_SHARE = 0.9
_ULAB_SHIFT_S = 0.01
# 2 KiB as base64, which a board's heap can spare.
_PIECE_BYTES = 1536
_FLOATING_KINDS = (events.SPLIT, events.BREATH_HOLD)


@dataclass(frozen=True)
class Verdict:
    """The outcome, as lines for people and as keys for the JSON."""

    passed: bool
    lines: list[str]
    document: dict[str, Any]


def compare(device: str | None, recording: Recording, job: Job) -> Verdict:
    """Records must be identical, except splits on a board with ulab. `device` None finds a lone board."""
    if job.engine == "reference":
        raise PhonobeatError("a board is compared with the firmware on this computer, not with the reference")
    with tempfile.TemporaryFile() as stream, target.attach(device) as board:
        installed = Manifest.read(board.files, Slots.read(board.files).active)
        if not installed:
            raise PhonobeatError("the board has no firmware; run `phonobeat flash`")
        stream.writelines(engines.replay_stream(recording, job))
        on_board, busy_ms, longest_ms = _replay(board.connection, stream)
        stream.seek(0)
        on_host = engines.run(job.engine, iter(partial(stream.read, 1 << 20), b""))
    ours, theirs = list(wire.decode(on_host)), list(wire.decode(on_board))
    difference = find_difference(ours, theirs, ulab=bool(board.identity.ulab))
    agreement = "identical to this computer's" if ours == theirs else "within ulab's tolerance of this computer's"
    lines = [f"{board.identity.describe()}, Phonobeat {installed.version}"]
    lines += [f"FAIL: {difference}" if difference else f"PASS: {len(theirs)} records, {agreement}"]
    if difference and installed != Release.build_for(board.identity).manifest:
        lines += ["The board's firmware is not this computer's. Run `phonobeat flash`, then verify again."]
    document = {
        "format": 1,
        "file": str(recording.path),
        "board": board.identity.board_name,
        "firmware": installed.version,
        "ulab": board.identity.ulab,
        "passed": not difference,
        "records": len(theirs),
        "difference": difference,
    }
    if target.parse(device)[0] != "sim":  # a simulated clock stands still while code runs
        load = busy_ms / 1000 / recording.duration_s
        document |= {"load": round(load, 3), "longest_block_ms": longest_ms}
        lines += [f"The analysis took {load:.0%} of real time, and at most {longest_ms} ms for a 20 ms block."]
    return Verdict(not difference, lines, document)


def find_difference(host: list[wire.Record], board: list[wire.Record], ulab: bool) -> str | None:
    """In words, how the two runs' records differ by more than they may, or None."""
    loose = _FLOATING_KINDS if ulab else ()
    exact = ([record for record in side if record.kind not in loose] for side in (host, board))
    for ours, theirs in zip_longest(*exact):
        if ours != theirs:
            return f"the first record to differ is {_show(ours)} here and {_show(theirs)} on the board"
    if not ulab:
        return None
    beats = [[splits.entry(record) for record in side if record.kind == events.SPLIT] for side in (host, board)]
    agreeing = sum(any(_same_beat(ours, theirs) for theirs in beats[1]) for ours in beats[0])
    total = max(map(len, beats))
    if agreeing < _ULAB_AGREEING_SHARE * total:
        return f"only {agreeing} of {total} splits agree within {splits.ULAB_TOLERANCE_MS:g} ms"
    return None


def _same_beat(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    return bool(
        abs(ours["t"] - theirs["t"]) <= _ULAB_SHIFT_S
        and ours["state"] == theirs["state"]
        and round(abs((ours["ms"] or 0) - (theirs["ms"] or 0)), 3) <= splits.ULAB_TOLERANCE_MS
    )


def _show(record: wire.Record | None) -> str:
    return f"kind {record.kind} at {record.time_s:.3f} s {record.fields}" if record else "absent"


def _replay(connection: Connection, stream: IO[bytes]) -> tuple[bytes, int, int]:
    """The board's records, and the milliseconds that it spent in all and on its slowest block."""
    total_bytes = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    records = bytearray()
    connection.launch(f"{script('replay_link')}\nrun({total_bytes}, {_PIECE_BYTES})")
    with ProgressBar("Streaming to the board", total_bytes) as bar:
        while (line := connection.read_line()) is not None:
            if line == b"?":  # on_board/replay_link.py explains these marks
                connection.write(base64.b64encode(stream.read(_PIECE_BYTES)))
                bar.advance(_PIECE_BYTES)
            elif line.startswith(b"\4"):  # the raw REPL's end of output, which a traceback follows
                raise BoardError(_last_line_of_traceback(connection))
            try:
                if line.startswith(b"="):
                    record = bytes.fromhex(line[1:].decode())
                    list(wire.decode(record))
                    records += record
                elif line.startswith(b"!"):
                    busy_ms, longest_ms = map(int, line[1:].split())
                    return bytes(records), busy_ms, longest_ms
            except ValueError:
                raise PhonobeatError("the board's answer was garbled; try another cable or USB socket") from None
    raise LostError("the board fell silent; check the cable and run the command again")


def _last_line_of_traceback(connection: Connection) -> str:
    while (line := connection.read_line()) and line.startswith(b" "):
        pass
    return (line or b"an error").decode(errors="replace")
