"""Where the firmware's files are, in a checkout or an installed wheel."""

from pathlib import Path

import phonobeat_device

PACKAGE = Path(phonobeat_device.__file__).parent


def board_root() -> Path:
    """The folder that holds boot.py and main.py."""
    in_wheel = Path(__file__).with_name("board_root")
    return in_wheel if (in_wheel / "main.py").is_file() else PACKAGE.parent
