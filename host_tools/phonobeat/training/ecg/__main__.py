"""Fit the ECG detector's networks on folders of ECGs and noise, and write their weights."""

import argparse
import sys
from pathlib import Path

from phonobeat.cpython_port import kernels
from phonobeat.errors import PhonobeatError
from phonobeat.outputs import replacing
from phonobeat_device import viper_standin

_STEPS = 17_000
_FEWEST_STEPS = 200


def main(argv: list[str] | None = None) -> int:
    """Run the command. Returns its exit status."""
    parser = argparse.ArgumentParser(prog="python -m phonobeat.training.ecg", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="ECGs, with or without labelled beats, and noise")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write the two modules in")
    parser.add_argument("--steps", type=int, default=_STEPS, help=f"default: {_STEPS}")
    arguments = parser.parse_args(argv)
    if arguments.steps < _FEWEST_STEPS:
        parser.error(f"it takes at least {_FEWEST_STEPS} steps")
    if not arguments.out.is_dir():
        parser.error(f"{arguments.out} is not a folder")
    # The judges are fitted on what the firmware's own code makes of each scene, so its kernels are compiled first.
    kernels.install(viper_standin)
    from phonobeat.training.ecg import course

    try:
        modules = course.run(arguments.folders, arguments.steps)
    except PhonobeatError as error:
        print(error, file=sys.stderr)
        return 1
    for name, text in modules.items():
        with replacing(arguments.out / name) as draft:
            draft.write_text(text, encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
