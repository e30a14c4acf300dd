"""Running firmware in a child interpreter."""

import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

from phonobeat.errors import PhonobeatError
from phonobeat.sources import PACKAGE

REPLAY_ARGUMENTS = [str(Path(__file__).with_name("replay_main.py")), str(PACKAGE.parent)]


def pipe_through(command: list[str], stream: Iterable[bytes]) -> bytes:
    """What the command prints, given the stream as its input."""
    # Files, not pipes, take the output: nothing has to drain them while we write.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=errors)
        assert child.stdin
        try:
            with suppress(BrokenPipeError), child.stdin:
                child.stdin.writelines(stream)
            child.wait()
        finally:
            child.kill()
            child.wait()
        if child.returncode:
            raise failure(child.returncode, errors)
        output.seek(0)
        return output.read()


def failure(status: int, errors: IO[bytes]) -> PhonobeatError:
    """The error for a child that ended early, from the last lines that it wrote to `errors`."""
    errors.seek(0)
    last_lines = " ".join(errors.read().decode(errors="replace").splitlines()[-2:]).split()
    return PhonobeatError(f"the firmware stopped with status {status}: {' '.join(last_lines)}")
