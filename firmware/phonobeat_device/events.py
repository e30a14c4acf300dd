"""What the analysis reports, and the codes it uses. They go over the air: add, but never renumber."""

from phonobeat_device.viper import const

# Kinds of event. The host's wire/description.py lists the fields of each, and docs/protocol.md shows them.
READING = const(1)
SOUND = const(2)
R_PEAK = const(3)
TRACE = const(4)
BEAT = const(5)
SPLIT = const(6)
BREATH_HOLD = const(8)
STATUS = const(9)
RHYTHM = const(10)
MURMUR = const(11)
MARK = const(12)

# Which heart sound.
SOUND_UNKNOWN = const(0)
SOUND_S1 = const(1)
SOUND_S2 = const(2)

# Where a rate came from.
SOURCE_NONE = const(0)
SOURCE_BEATS = const(1)
SOURCE_AUTOCORRELATION = const(2)
SOURCE_ECG = const(3)

# Why there is no rate. The rest of the name is the word in the JSON. The link's history has room for codes up to 15.
REASON_NONE = const(0)
REASON_STARTING = const(1)
REASON_NO_HEART = const(2)
REASON_NOISE = const(3)
REASON_CLIPPING = const(4)
REASON_DEAD_MICROPHONE = const(5)
REASON_LEAD_OFF = const(6)
REASON_GAP = const(7)
REASON_MATERNAL = const(8)
REASON_UNSTEADY = const(9)
REASON_DISAGREE = const(10)  # the sound and the ECG are both sure, of different rates

# Bits of a reading's flags, named in the JSON in the same way.
FLAG_MATERNAL_SUSPECT = const(1)
FLAG_MATERNAL_LOCK = const(2)
FLAG_LEAD_OFF = const(4)
FLAG_CLIPPING = const(8)
FLAG_GAP = const(16)
FLAG_DEAD_MICROPHONE = const(32)

# What a beat's second sound was found to be.
SPLIT_UNMEASURED = const(0)
SPLIT_SINGLE = const(1)
SPLIT_SPLIT = const(2)

# Why it was not measured. A SPLIT's last field holds this, plus SPLIT_FROM_ECG if the ECG said where to look.
UNMEASURED_NO_SOUND = const(1)
UNMEASURED_UNCLEAR = const(2)
UNMEASURED_FAULT = const(3)
UNMEASURED_SKIPPED = const(4)
SPLIT_FROM_ECG = const(0x80)

# What a RHYTHM or a MURMUR says: nothing, regular or not heard, and irregular or present.
VERDICT_UNMEASURED = const(0)
VERDICT_LOWERED = const(1)
VERDICT_RAISED = const(2)

# Where in the cycle a murmur lies, as bits. Neither is set unless that is clear.
TIMING_SYSTOLIC = const(1)
TIMING_DIASTOLIC = const(2)

# Who marked a moment.
MARK_BUTTON = const(1)
MARK_CLIENT = const(2)

# What the capture knows about a block, as bits. STATUS_GAP is both gaps.
STATUS_SOUND_GAP = const(1)
STATUS_ECG_GAP = const(2)
STATUS_GAP = const(3)
STATUS_LEAD_OFF = const(4)
STATUS_ECG_OFF = const(8)


class Sink:
    """Where events go."""

    def emit(
        self,
        kind: int,
        time_ms: int,
        a: int = 0,
        b: int = 0,
        c: int = 0,
        d: int = 0,
        e: int = 0,
        f: int = 0,
        g: int = 0,
        h: int = 0,
        i: int = 0,
        j: int = 0,
    ) -> None:
        """Take one event, with its fields in order. They are separate arguments because `*fields` would allocate."""
        raise NotImplementedError
