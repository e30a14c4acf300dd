"""Writing a user's files without losing any."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phonobeat.errors import PhonobeatError


def check_writable(path: Path, force: bool) -> None:
    """Refuse now what could not be written later, or would replace something."""
    if path.exists() and not path.is_file():
        raise PhonobeatError(f"{path} is not a regular file")
    if path.exists() and path.stat().st_size and not force:
        raise PhonobeatError(f"{path} is already there; --force replaces it")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise PhonobeatError(f"cannot write {path}: {folder} is not a writable folder")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write instead of `path`. It takes that name only once it is complete."""
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".phonobeat-", dir=target.parent) as folder:
            draft = Path(folder, "draft" + path.suffix.lower())
            yield draft
            if target.exists():
                shutil.copymode(target, draft)  # a private file stays private
            draft.replace(target)
    except OSError as error:
        raise PhonobeatError(f"cannot write {path}: {error.strerror or error}") from error
