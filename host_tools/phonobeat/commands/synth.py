"""`phonobeat synth`: write a synthetic heart as audio or WFDB, with a file of its true beat times."""

import argparse
import json
import re
from pathlib import Path

import numpy as np
import soundfile
import wfdb

from phonobeat.engines.job import MODES
from phonobeat.errors import PhonobeatError
from phonobeat.synthesis import signs
from phonobeat.synthesis.heart import ECG_RATE_HZ, SOUND_RATE_HZ, Heart, synthesize

_RANGES = {
    "duration": (1, 7200),
    "bpm": (20, 300),
    "split": (0, 120),
    "noise": (-120, 20),
    "murmur-level": (-60, 0),
    "seed": (0, 2**32),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "out",
        type=Path,
        metavar="OUT",
        help="NAME.wav or NAME.flac, or NAME.hea for WFDB; the truth goes to NAME.truth.json",
    )
    parser.add_argument("--mode", choices=MODES, default="adult")
    parser.add_argument("--duration", type=float, default=20.0, metavar="S", help="default: 20")
    parser.add_argument("--bpm", "--rate", type=float, help="heart rate (default: 72 adult, 140 fetal)")
    parser.add_argument(
        "--split", type=float, default=0.0, metavar="MS", help="from A2 to P2 (default: 0, a single S2)"
    )
    parser.add_argument("--rhythm", choices=signs.RHYTHMS, help="only `irregular` has no pattern (default: steady)")
    parser.add_argument("--murmur", choices=signs.MURMURS, help="default: none")
    parser.add_argument(
        "--murmur-level", type=float, metavar="DB", help=f"against S1's peak (default: {signs.MURMUR_DB:g})"
    )
    parser.add_argument("--ecg", action="store_true", help="add an ECG (needs .hea); in fetal mode the mother's")
    parser.add_argument("--noise", type=float, default=-35.0, metavar="DB", help="against S1's peak (default: -35)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--force", action="store_true", help="replace files that are already there")


def run(arguments: argparse.Namespace) -> int:
    """Write the recording and its truth, and return the exit status."""
    for name, (least, most) in _RANGES.items():
        if (value := getattr(arguments, name.replace("-", "_"))) is not None and not least <= value <= most:
            raise PhonobeatError(f"--{name} must be from {least} to {most}")
    for name in "split", "rhythm", "murmur":
        if getattr(arguments, name) and arguments.mode == "fetal":
            raise PhonobeatError(f"--{name} is for adult mode")
    if arguments.murmur_level is not None and not arguments.murmur:
        raise PhonobeatError("--murmur-level needs --murmur")
    out: Path = arguments.out
    out = out if out.suffix or not out.name else out.with_suffix(".hea" if arguments.ecg else ".wav")
    files = _files(out, arguments.ecg)
    for file in files:
        if file.exists() and not arguments.force:
            raise PhonobeatError(f"{file} is already there; --force replaces it")
    heart = synthesize(
        arguments.duration,
        arguments.bpm,
        mode=arguments.mode,
        split_ms=arguments.split,
        ecg=arguments.ecg,
        noise_db=arguments.noise,
        seed=arguments.seed,
        rhythm=arguments.rhythm,
        murmur=arguments.murmur,
        murmur_db=signs.MURMUR_DB if arguments.murmur_level is None else arguments.murmur_level,
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    if out.suffix == ".hea":
        _write_wfdb(out, heart)
    else:
        with out.open("wb") as audio:
            soundfile.write(audio, _counts(heart.sound * 32768), SOUND_RATE_HZ, format=out.suffix[1:])
    files[-1].write_text(json.dumps({"file": out.name} | heart.truth()) + "\n")
    print("Wrote", ", ".join(map(str, files)))
    return 0


def _files(out: Path, ecg: bool) -> list[Path]:
    """Everything that will be written, the truth last."""
    if out.suffix == ".hea":
        if not re.fullmatch(r"[-\w]+", out.stem, re.ASCII):
            raise PhonobeatError("a WFDB record's name may hold only letters, digits, - and _")
        return [out, out.with_suffix(".dat"), out.with_suffix(".truth.json")]
    if out.suffix.lower() not in (".wav", ".flac"):
        raise PhonobeatError("OUT must end in .wav, .flac or .hea")
    if ecg:
        raise PhonobeatError(f"an audio file has no place for an ECG; write {out.with_suffix('.hea')}")
    return [out, out.with_suffix(".truth.json")]


def _counts(values: np.ndarray) -> np.ndarray:
    return np.rint(values).clip(-32767, 32767).astype(np.int16)


def _write_wfdb(out: Path, heart: Heart) -> None:
    per_frame = SOUND_RATE_HZ // ECG_RATE_HZ
    frames = len(heart.sound) // per_frame
    channels = [("PCG", "NU", 32768.0, per_frame, _counts(heart.sound[: frames * per_frame] * 32768))]
    if heart.ecg is not None:
        channels.append(("ECG", "mV", 1000.0, 1, _counts(heart.ecg[:frames] * 1000)))
    names, units, gains, per_frames, signals = map(list, zip(*channels, strict=True))
    wfdb.wrsamp(
        out.stem,
        ECG_RATE_HZ,
        units,
        names,
        e_d_signal=signals,
        samps_per_frame=per_frames,
        fmt=["16"] * len(names),
        adc_gain=gains,
        baseline=[0] * len(names),
        write_dir=str(out.parent),
    )
