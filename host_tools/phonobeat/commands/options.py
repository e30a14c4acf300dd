"""Options that several commands share."""

import argparse
import json
from dataclasses import fields
from typing import Any

from phonobeat.engines.job import MODES
from phonobeat.recordings import ReadOptions
from phonobeat.recordings.columns import TIME_UNITS_S


def add_mode_arguments(parser: argparse.ArgumentParser) -> None:
    """`--mode` and `--no-ecg`."""
    parser.add_argument("--mode", choices=MODES, default="adult", help="whose heart it is (default: adult)")
    parser.add_argument("--no-ecg", dest="ecg", action="store_false", help="ignore the recording's ECG")


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    """`--set`, which gives a list of a simulated board's settings by name."""
    parser.add_argument("--set", type=_setting, action="append", default=[], metavar="NAME=VALUE", help="a setting")


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    """An option for each field of `ReadOptions`."""
    group = parser.add_argument_group("reading files")
    group.add_argument("--sound-channel", metavar="C", help="name or number (from 1) of the sound channel, or none")
    group.add_argument("--ecg-channel", metavar="C", help="the same for the ECG")
    group.add_argument("--rate", dest="rate_hz", type=float, metavar="HZ", help="sampling rate, if missing or wrong")
    group.add_argument("--full-scale", type=float, metavar="X", help="the sound value that is the microphone's limit")
    group.add_argument("--encoding", help="a text file's encoding")
    group.add_argument("--separator", type=_separator, metavar="CHAR", help="between columns; also: tab, space")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="decimal mark: . or ,")
    group.add_argument("--time-unit", choices=tuple(TIME_UNITS_S), help="unit of the time column")


def read_options(arguments: argparse.Namespace) -> ReadOptions:
    """What the user said of how to read the files."""
    return ReadOptions(**{field.name: getattr(arguments, field.name) for field in fields(ReadOptions)})


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, value if name in ("name", "key") else json.loads(value)
    except ValueError:
        return name, value


def _separator(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
