"""What the words in a file say: which channel is which, and its unit."""

import re
import unicodedata
from typing import Literal

from phonobeat.recordings.model import Kind

TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

# The patterns below are matched against `_words`, in which µ has become the Greek μ.
_TIME_UNITS = {
    "s": "s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|secondi|сек|秒",
    "ms": "ms|msecs?|millis|milli ?se[ckg][a-z]*|мс|毫秒",
    "us": "[uμ]s|[uμ]secs?|micros|mi[ck]ro ?se[ckg][a-z]*|мкс",
    "ns": "ns|nsecs?|nanos|nano ?se[ckg][a-z]*",
    "min": "mins?|minut[eo][sn]?",
}
# â is how a UTF-8 µ starts when it has been read as Latin-1.
_PER_MILLIVOLT = {
    "v|volts?": 1e-3,
    "mv|milli ?volts?|мв": 1.0,
    "â?[uμ]v|mi[ck]ro ?volts?|мкв": 1e3,
    "nv|nano ?volts?": 1e6,
}
_TIME = re.compile(
    r"\b(time|times|timestamps?|datetime|ticktimes|elapsed|clock|millis|micros|epoch|unix|utc|zeit|uhrzeit|zeitstempel"
    r"|temps|heure|horodatage|tiempo|tempo|hora|tijd|tid|czas|aika|время)\b|^time|时间|時間|時刻|시간"
)
# These may name something else, and count only if the column rises.
_SHORT_TIME = re.compile(r"(t|tm|ts|x|x axis|date|" + "|".join(_TIME_UNITS.values()) + r")( \w+)?")
_COUNTER = re.compile(r"|n|no|nr|i|idx|index|row|n ?seq|unnamed 0|samples?( no| number| index)?")
_COUNTING = re.compile(r"\b(samples?|count|counter|id|frame|packet|num|number|points?|seq|sequence|index)\b")
_ECG = re.compile(r"e[ck]g|ele[ck]?t?tro[ck]ardio|électrocardio|экг|екг|ηκγ|心[电電]|심전도")
_LEAD = re.compile(
    r"((lead|ableitung|d[eé]rivation|derivaci[oó]n|derivazione|derivação) ?(\d+|\w{1,4}( \d)?)"
    r"|(ml ?|d ?)?i{2,3}|(ml ?)?i|a ?v ?[rlf]|m?v [1-6]|(mcl|cm|cc|cs) \d|(l[al] ra|ll la))"
)
_SOUND = re.compile(
    r"pcg|fkg|sound|audio|phono|fono|st[eé]th|estetosc|mi[ck]ro(ph|f)|(?<!dyna)(?<!seis)mics?\b|^micro$"
    r"|herzt[oö]n|schall|sonido|фкг|звук|心音|심음"
)
_STATUS = re.compile(
    r"\b(status|state|flags?|(leads?)?off|lo|lod|loff|quality|sqi|valid|ok|markers?|events?|annotations?|labels?"
    r"|hr|bpm|rr|ibi|hrv|rate|r?peaks?|level|volume|db|gain|battery|id|index|counter|seq|nseq|digital)\b"
)
_OTHER = re.compile(
    r"\b(eeg|emg|eog|eda|gsr|ppg|bvp|pleth|sp ?o 2|resp|pzt|abp|acc|gyro|temp)(bit)?\b|respirat|accelero|temperat"
)


def kind_of(name: str) -> Kind | Literal["status", "other"] | None:
    """What a channel of this name holds: `status` is a number about a signal, and `other` another organ's signal."""
    # A struct's field says more than the struct.
    for part in name.rpartition(".")[2], name:
        words = _words(part)
        if _STATUS.search(words) or _TIME.search(words):
            return "status"
        if _ECG.search(words) or _LEAD.fullmatch(_words(re.sub(r"^\S+:\d+ |\s*[(\[].*", "", part))):
            return "ecg"
        if _SOUND.search(words):
            return "sound"
        if _OTHER.search(words):
            return "other"
    return None


def names_another_signal(name: str) -> bool:
    """Whether it does so too, as `ECG_RESP` does."""
    return bool(_OTHER.search(_words(name)))


def kind_in(title: str) -> Kind | None:
    """The signal that a title mentions, if it mentions just one."""
    ecg, sound = (bool(pattern.search(_words(title))) for pattern in (_ECG, _SOUND))
    return None if ecg == sound else "ecg" if ecg else "sound"


def is_time(name: str) -> bool:
    """Whether this can only be a clock's name."""
    return bool(_TIME.search(_words(name.rpartition(".")[2])))


def may_be_time(name: str) -> bool:
    """Whether a rising column of this name is a clock."""
    return is_time(name) or bool(_SHORT_TIME.fullmatch(_words(name.rpartition(".")[2])))


def is_counter(name: str, unit: str, is_first: bool) -> bool:
    """Whether a column that rises by 1 is the row's number, and not milliseconds."""
    if unit:
        return bool(_COUNTING.search(_words(unit)))
    return bool(_COUNTER.fullmatch(_words(name)) or (is_first and _COUNTING.search(_words(name)) and not is_time(name)))


def is_decibels(unit: str) -> bool:
    """Whether a signal in this unit is a level, with no waveform."""
    return unit.strip().casefold().startswith("db")


def is_unit(text: str) -> bool:
    """Whether this is a unit of time or voltage."""
    return bool(units_per_millivolt(text)) or any(re.fullmatch(unit, _folded(text)) for unit in _TIME_UNITS.values())


def units_per_millivolt(unit: str) -> float | None:
    """None for what is not a voltage."""
    return next((count for pattern, count in _PER_MILLIVOLT.items() if re.fullmatch(pattern, _folded(unit))), None)


def seconds_in(text: str) -> float | None:
    """The length of the unit of time that is, or ends, this text: `ms`, `timeMillis`, `time since start in s`."""
    found = [unit for unit, pattern in _TIME_UNITS.items() if re.search(rf"\b({pattern})$", _words(text))]
    return min((TIME_UNITS_S[unit] for unit in found), default=None)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _words(name: str) -> str:
    """`EcgLead_2` as `ecg lead 2`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", _folded(spaced)))
