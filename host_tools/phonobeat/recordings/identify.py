"""Which reader a file needs. Its content counts for more than its name."""

import os
import re
from pathlib import Path

from phonobeat.errors import PhonobeatError

_HEAD_BYTES = 256
_HEADER_BYTES = 1 << 16
# How each kind of file starts.
_READERS = {
    rb"RIFF|RIFX|RF64|riff|fLaC|OggS|FORM....AIF|caff|\.snd": "formats.audio",
    rb"....ftyp|\x1aE\xdf\xa3|#!AMR|ID3[\x02-\x04]|0&\xb2u": "formats.compressed",
    rb"(0[ \0]{7}|\xffBIOSEMI)[^\r\n]{244}[ \d\0]{4}": "formats.edf",
    rb"MATLAB \d\.\d MAT": "formats.matlab",
}
_REFUSALS = {
    rb"Phonobeat log\n": "a downloaded log, which holds results and no signal; `phonobeat analyze` reads it",
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!|\xfd7zXZ": "a compressed archive; unpack it",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or a document; save it as CSV",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a PDF or a picture, with no samples; export the recording as CSV, EDF or WAV",
    rb"\s*<(\?xml|!DOCTYPE|html)": "XML or a web page, not a table; export the recording as CSV, EDF or WAV",
}
_READER_BY_SUFFIX = {
    ".hea": "formats.wfdb_record",
    ".mat": "formats.matlab",
    **dict.fromkeys((".edf", ".bdf"), "formats.edf"),
    **dict.fromkeys((".wav", ".flac", ".ogg", ".opus", ".aif", ".aiff"), "formats.audio"),
    **dict.fromkeys((".mp3", ".aac", ".m4a", ".mp4", ".3gp", ".3gpp", ".amr", ".webm"), "formats.compressed"),
}
_PROGRAM_BY_SUFFIX = {".acq": "AcqKnowledge", ".adicht": "LabChart", ".adidat": "LabChart"}
# A frame of MP3 or AAC, which needs no header before it.
_FRAME = rb"\xff[\xe2\xe3\xf0-\xf3\xf8-\xfb]"
_TEXT_SUFFIXES = (".csv", ".txt", ".tsv", ".log")


def identify(path: Path) -> tuple[Path, str]:
    """The file to open, and the module of this package that reads it."""
    if header := _wfdb_header(path):
        return header, "formats.wfdb_record"
    if path.exists() and not path.is_file():
        raise PhonobeatError("a folder with no logs, not a recording" if path.is_dir() else "not a regular file")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise PhonobeatError("the file is empty")
    suffix = path.suffix.lower()
    if program := _PROGRAM_BY_SUFFIX.get(suffix):
        raise PhonobeatError(f"{program}'s own format; save it from {program} as text, MATLAB or EDF")
    for start, refusal in _REFUSALS.items():
        if re.match(start, head):
            raise PhonobeatError(refusal)
    if suffix in _TEXT_SUFFIXES:
        return path, "text.reader"
    by_content = next((reader for start, reader in _READERS.items() if re.match(start, head, re.DOTALL)), None)
    by_name = _READER_BY_SUFFIX.get(suffix)
    return path, by_content or by_name or ("formats.compressed" if re.match(_FRAME, head) else "text.reader")


def _wfdb_header(path: Path) -> Path | None:
    """The header of a record that was named by its signal file, or with no suffix."""
    suffix = path.suffix.lower()
    if suffix not in (".dat", ".mat") and path.exists():
        return None
    stem = path.with_suffix("") if suffix in (".dat", ".mat") else path
    header = next(filter(Path.is_file, (Path(f"{stem}.hea"), Path(f"{stem}.HEA"))), None)
    if header and suffix == ".mat":
        # PhysioNet's .mat files keep their rate, names and gains in a header beside them.
        with header.open("rb") as file:
            return header if os.fsencode(path.name) in re.split(rb"[\s/\\]", file.read(_HEADER_BYTES)) else None
    return header
