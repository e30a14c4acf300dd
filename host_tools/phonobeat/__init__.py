"""Host tools for the Phonobeat heart-sound and ECG monitor.

document = phonobeat.analyze("heart.wav")
print(document["summary"]["bpm"])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from phonobeat.errors import PhonobeatError
from phonobeat_device import VERSION as __version__

if TYPE_CHECKING:
    from phonobeat.engines.analysis import analyze
    from phonobeat.recordings import ReadOptions

__all__ = ["PhonobeatError", "ReadOptions", "__version__", "analyze"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that commands with no need of SciPy start at once.
    if name in ("analyze", "ReadOptions"):
        return getattr(import_module("phonobeat.engines.analysis"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
