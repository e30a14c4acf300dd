"""Running firmware in a child interpreter."""

import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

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
            errors.seek(0)
            last_lines = " ".join(errors.read().decode(errors="replace").splitlines()[-2:]).split()
            raise PhonobeatError(f"the firmware stopped with status {child.returncode}: {' '.join(last_lines)}")
        output.seek(0)
        return output.read()
