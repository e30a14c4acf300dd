"""Every record and command, described once.

The host's decoder, the JSON and the CSV columns read this directly. `phonobeat tables` writes from it the widths that
the board's encoder uses, the JavaScript decoder's table and the tables in the docs.

Installed boards and older programs rely on it: add kinds, codes, and fields at the end of a kind, and never remove,
move or widen one. A board refuses a command that is too short, so a command never gains a field: add another.
"""

from phonobeat.wire.fields import SHARED, Field, Kind
from phonobeat_device import events
from phonobeat_device.link import protocol


def _named(prefix: str) -> dict[int, str]:
    """The firmware's codes with this prefix, by the rest of their names: REASON_NO_HEART is "no_heart"."""
    return {code: name.removeprefix(prefix).lower() for name, code in vars(events).items() if name.startswith(prefix)}


def _bit(key: str, bit: int, meaning: str, size: int = SHARED) -> Field:
    return Field(key, size, meaning, mask=bit, codes={0: False, bit: True}, otherwise=False)


# Events of the analysis.

_QUALITY = Field("quality", 1, "How far to trust the rate, from 0 to 1", per=100)
_FLAGS = Field("flags", 1, "Cautions and faults", flags=_named("FLAG_"))
_STRENGTH = Field("strength", 1, "How well the sensor is placed, from 0 to 1", per=100)
_SOURCES = {events.SOURCE_BEATS: "pcg", events.SOURCE_AUTOCORRELATION: "autocorrelation", events.SOURCE_ECG: "ecg"}

READING = Kind(
    events.READING,
    "READING",
    "What the device shows at each whole second",
    (
        Field("bpm", 2, "The mean rate over about the last 5 s", "bpm", per=10, none=0),
        Field("source", 1, "Where the rate comes from; `pcg` is timed heart sounds", codes=_SOURCES),
        _QUALITY,
        Field("reason", 1, "Why there is no rate", codes=_named("REASON_"), otherwise="unknown", only=("bpm", None)),
        _FLAGS,
        Field("ecg_bpm", 2, "The ECG's own rate; in fetal mode the mother's", "bpm", per=10, none=0),
        _STRENGTH,
    ),
    line="rate",
    listed="rate",
    each_second=True,
)

_SOUNDS = {events.SOUND_UNKNOWN: "unknown", events.SOUND_S1: "S1", events.SOUND_S2: "S2"}
SOUND = Kind(
    events.SOUND,
    "SOUND",
    "The centre of a heart sound",
    (Field("kind", 1, "Which sound", codes=_SOUNDS, otherwise="unknown"),),
    line="sound",
    listed="sounds",
)

R_PEAK = Kind(events.R_PEAK, "R_PEAK", "The peak of a QRS complex", line="r_peak", listed="r_peaks")

_STATES = {events.SPLIT_UNMEASURED: "unmeasured", events.SPLIT_SINGLE: "single", events.SPLIT_SPLIT: "split"}
_IF_SPLIT = ("state", "split")
_WINDOWS = {0: "sounds", events.SPLIT_FROM_ECG: "ecg"}
SPLIT = Kind(
    events.SPLIT,
    "SPLIT",
    "One beat's second sound, at A2 or where it was expected",
    (
        Field("state", 1, "What was found", codes=_STATES, otherwise="unmeasured"),
        Field("ms", 2, "From A2 to P2", "ms", per=10, only=_IF_SPLIT),
        Field("cycle_ms", 2, "The beat's length", "ms", none=0),
        Field("p2_pitch_hz", 2, "P2's pitch", "Hz", only=_IF_SPLIT),
        Field("p2_strength", 1, "P2's strength as a multiple of A2's", per=100, only=_IF_SPLIT),
        Field("window", 1, "What said where to look", mask=events.SPLIT_FROM_ECG, codes=_WINDOWS),
        Field(
            "reason",
            SHARED,
            "Why it was not measured",
            mask=events.SPLIT_FROM_ECG - 1,
            codes=_named("UNMEASURED_"),
            otherwise="unknown",
            only=("state", "unmeasured"),
        ),
    ),
    line="split",
    listed="splits",
)

BEAT = Kind(
    events.BEAT,
    "BEAT",
    "A fetal beat",
    (Field("interval_ms", 2, "Since the beat before, unless that was missed", "ms", none=0),),
    line="beat",
    listed="beats",
    mode="fetal",
)

TRACE = Kind(
    events.TRACE,
    "TRACE",
    "The fetal trace, four times a second",
    (Field("bpm", 2, "The rate of the latest beats", "bpm", per=10, none=0), _QUALITY, _FLAGS, _STRENGTH),
    line="trace",
    listed="trace",
    mode="fetal",
)

BREATH_HOLD = Kind(
    events.BREATH_HOLD,
    "BREATH_HOLD",
    "What one breath-hold measured",
    (
        Field("held_s", 1, "How long it lasted", "s", per=10),
        Field("beats", 1, "Beats in it"),
        Field("single_beats", 1, "Those whose S2 was single"),
        Field("split_beats", 1, "Those whose S2 was split"),
        Field("split_ms", 2, "Their median split", "ms", per=10),
        Field("spread_ms", 1, "Its spread", "ms", per=10),
        Field("cycle_ms", 2, "The median beat's length", "ms", none=0),
    ),
    line="breath_hold",
)

_MISSING = {
    events.STATUS_SOUND_GAP: "sound",
    events.STATUS_ECG_GAP: "ecg",
    events.STATUS_LEAD_OFF: "lead_off",
    events.STATUS_ECG_OFF: "ecg_off",
}
STATUS = Kind(
    events.STATUS,
    "STATUS",
    "A change in what is being captured",
    (Field("missing", 1, "What is lost from this time on; `ecg_off` is an ECG held off", flags=_MISSING),),
)


def _verdict(lowered: str, raised: str) -> tuple[Field, ...]:
    """The fields with which each of the two flags begins."""
    states = {events.VERDICT_UNMEASURED: "unmeasured", events.VERDICT_LOWERED: lowered, events.VERDICT_RAISED: raised}
    return (
        Field("state", 1, "What was found", codes=states, otherwise="unmeasured"),
        Field("score", 1, f"From 0 to 1; over a half speaks for `{raised}`", per=100, none=0),
        Field("beats", 1, "The beats that were judged"),
        Field("span_s", 1, "How far back they reach", "s"),
    )


RHYTHM = Kind(
    events.RHYTHM,
    "RHYTHM",
    "Whether the latest beats came with no pattern, every 5 s and at the end",
    (*_verdict("regular", "irregular"), Field("source", 1, "Where the beats come from", codes=_SOURCES)),
    line="rhythm",
    listed="rhythm",
    mode="adult",
)

_TIMINGS = {
    events.TIMING_SYSTOLIC: "systolic",
    events.TIMING_DIASTOLIC: "diastolic",
    events.TIMING_SYSTOLIC | events.TIMING_DIASTOLIC: "both",
}
MURMUR = Kind(
    events.MURMUR,
    "MURMUR",
    "Whether the latest beats had a murmur, every 5 s and at the end",
    (*_verdict("not_heard", "present"), Field("timing", 1, "Where in the cycle, if that is clear", codes=_TIMINGS)),
    line="murmur",
    listed="murmur",
    mode="adult",
)

_MARKERS = {events.MARK_BUTTON: "button", events.MARK_CLIENT: "client"}
_LABEL = Field("label", 1, "What happened", codes={0: "none", 1: "symptom", 2: "kick"}, otherwise="none")
MARK = Kind(
    events.MARK,
    "MARK",
    "A moment that the wearer marked",
    (Field("source", 1, "With what", codes=_MARKERS), _LABEL),
    line="mark",
    listed="marks",
)

# In the order of the document's lists.
EVENTS = (READING, SOUND, R_PEAK, SPLIT, BEAT, TRACE, BREATH_HOLD, STATUS, RHYTHM, MURMUR, MARK)

# The link's own records.

_MODE = Field("mode", 1, "Whose heart it listens for", codes={0: "adult", 1: "fetal"})
_VERSION = Field("version", 1, "Of the protocol")

HELLO = Kind(
    protocol.HELLO,
    "HELLO",
    "First in every stream",
    (
        _VERSION,
        Field("session", 4, "Changes when the device restarts"),
        _MODE,
        _bit("ecg", 1, "It has an ECG", size=1),
    ),
)

NAMES = Kind(
    protocol.NAMES,
    "NAMES",
    "Second in every stream",
    rest="ASCII: serial number, board, firmware version and name, with a space between",
)

STATE = Kind(
    protocol.STATE,
    "STATE",
    "Sent on subscribing, every 5 s and when a flag changes",
    (
        Field("battery_percent", 1, "The battery's charge", "%", none=protocol.NO_BATTERY),
        _bit("usb_power", protocol.STATE_USB_POWER, "USB power is present, or unknown", size=1),
        _bit("ecg_blocked", protocol.STATE_ECG_BLOCKED, "The ECG is held off for that reason"),
        _bit("bench", protocol.STATE_BENCH, "It is set for bench use"),
        _bit("lead_off", protocol.STATE_LEAD_OFF, "An electrode is off"),
        Field("lost_ms", 4, "Signal lost since the start", "ms"),
        Field("dropped_records", 4, "Records that this client was too slow for"),
        Field("free_heap_bytes", 4, "Free memory at the start, or after the latest collection", "bytes"),
        Field("start_unix_ms", 8, "Unix time at time 0, once the clock is set", "ms", none=0),
        _bit("logging", protocol.STATE_LOGGING, "The log is recording", size=1),
        _bit("log_overwritten", protocol.STATE_LOG_OVERWRITTEN, "The log has dropped a part that nobody downloaded"),
    ),
)

HISTORY = Kind(
    protocol.HISTORY,
    "HISTORY",
    "Readings that were missed",
    (Field("width", 1, "Of each entry", "bytes"),),
    rest="One entry a second, from the record's time",
)

SOUND_SAMPLES = Kind(
    protocol.SOUND_SAMPLES,
    "SOUND_SAMPLES",
    "Raw sound, with the first sample at the record's time",
    rest="Full scale is 2¹⁹",
    samples=("sound", 1000, 4),
)

ECG_SAMPLES = Kind(
    protocol.ECG_SAMPLES,
    "ECG_SAMPLES",
    "Raw ECG, likewise",
    rest="1000 counts a millivolt",
    samples=("ecg", 500, 2),
)

_RESULTS = {protocol.DONE: "done", protocol.UNKNOWN: "unknown", protocol.REFUSED: "refused"}
REPLY = Kind(
    protocol.REPLY,
    "REPLY",
    "The answer to a command",
    (Field("command", 1, "Its number"), Field("result", 1, "What came of it", codes=_RESULTS, otherwise="refused")),
)

END = Kind(protocol.END, "END", "A timed measurement has been sent in full")

_POSITION = Field("position", 4, "In the log, counting every byte that it ever held", "bytes")
LOG_STATE = Kind(
    protocol.LOG_STATE,
    "LOG_STATE",
    "What the log holds",
    (
        Field("log_id", 4, "Changes only when the positions begin again, as on a new filesystem"),
        Field("first", 4, "The position of its oldest byte", "bytes"),
        Field("end", 4, "The position after its newest", "bytes"),
        Field("saved", 4, "The position up to which it has been downloaded or erased", "bytes"),
        Field("room", 4, "How much it is sure to keep", "bytes"),
    ),
)
LOG_DATA = Kind(protocol.LOG_DATA, "LOG_DATA", "Part of the log", (_POSITION,), rest="Its bytes from there")

LINK = (HELLO, NAMES, STATE, HISTORY, SOUND_SAMPLES, ECG_SAMPLES, REPLY, END, LOG_STATE, LOG_DATA)

KINDS = {kind.number: kind for kind in (*EVENTS, *LINK)}

# Commands, from a client to the device. Each is its number, then its fields.

_TAG = Field("tag", 1, "Tells this stream's packets from an earlier one's")
_RAW = Field("raw", 1, "The samples to be sent", flags={protocol.RAW_SOUND: "sound", protocol.RAW_ECG: "ecg"})

COMMANDS = (
    Kind(
        protocol.PROVE,
        "PROVE",
        "Shows that the client has the key",
        (Field("proof", 16, "The first 16 bytes of HMAC-SHA256(key, nonce)"),),
    ),
    Kind(
        protocol.SUBSCRIBE,
        "SUBSCRIBE",
        "Starts a new stream",
        (
            _VERSION,
            _TAG,
            Field("session", 4, "That of the last HELLO"),
            Field("from_s", 4, "The first reading wanted, or 0 for the next", "s"),
            _RAW,
        ),
    ),
    Kind(protocol.ACK, "ACK", "Gives credit", (_TAG, Field("received", 1, "Packets so far, modulo 256"))),
    Kind(protocol.RAW, "RAW", "Chooses samples", (_RAW,)),
    Kind(protocol.MODE, "MODE", "Stores the mode, and restarts if it changed", (_MODE,)),
    Kind(protocol.BREATH_HOLD, "BREATH_HOLD", "Begins a breath-hold; adult mode only"),
    Kind(protocol.CLOCK, "CLOCK", "Sets the time of day, until a restart", (Field("unix_ms", 8, "Unix time", "ms"),)),
    Kind(
        protocol.FINISH,
        "FINISH",
        "At that time reports what is pending and sends END; restarts 10 s later",
        (Field("blocks", 4, "The device's time, in 20 ms blocks"),),
    ),
    Kind(protocol.MARK, "MARK", "Marks this moment, for the log and every client", (_LABEL,)),
    Kind(protocol.LOG, "LOG", "Writes the log up to now, and sends a LOG_STATE before the REPLY"),
    Kind(
        protocol.LOG_READ,
        "LOG_READ",
        "Sends LOG_DATA before the REPLY; it may stop short",
        (_POSITION, Field("size", 2, "The most to send", "bytes")),
    ),
    Kind(protocol.LOG_SAVED, "LOG_SAVED", "Says that the log has been downloaded up to there", (_POSITION,)),
    Kind(protocol.LOG_ERASE, "LOG_ERASE", "Erases the log; refused if it goes on beyond there", (_POSITION,)),
)
