"""The numbers of the link's protocol, which docs/protocol.md describes. Add, but never renumber."""

from phonobeat_device.viper import const

VERSION = const(1)

SERVICE_UUID = "7b0e0001-52c4-4f6e-9a3d-6c1be47a90d5"
CHALLENGE_UUID = "7b0e0002-52c4-4f6e-9a3d-6c1be47a90d5"
CONTROL_UUID = "7b0e0003-52c4-4f6e-9a3d-6c1be47a90d5"
STREAM_UUID = "7b0e0004-52c4-4f6e-9a3d-6c1be47a90d5"

# Bits of the challenge's flags.
CHALLENGE_HAS_KEY = const(1)
CHALLENGE_PAIR = const(2)

# Packets that may be on their way, unacknowledged.
WINDOW = const(8)

# Commands.
PROVE = const(1)
SUBSCRIBE = const(2)
ACK = const(3)
RAW = const(4)
MODE = const(5)
BREATH_HOLD = const(6)
CLOCK = const(7)
FINISH = const(8)
MARK = const(9)
LOG = const(10)
LOG_READ = const(11)
LOG_SAVED = const(12)
LOG_ERASE = const(13)

# Bits that choose raw samples.
RAW_SOUND = const(1)
RAW_ECG = const(2)

# The link's own kinds of record. Events' kinds lie below them.
HELLO = const(128)
NAMES = const(129)
STATE = const(130)
HISTORY = const(131)
SOUND_SAMPLES = const(132)
ECG_SAMPLES = const(133)
REPLY = const(134)
END = const(135)
LOG_STATE = const(136)
LOG_DATA = const(137)

# Bits of a STATE's flags, and its battery level when there is none.
STATE_USB_POWER = const(1)
STATE_ECG_BLOCKED = const(2)
STATE_BENCH = const(4)
STATE_LEAD_OFF = const(8)
NO_BATTERY = const(255)
# Bits of its last byte.
STATE_LOGGING = const(1)
STATE_LOG_OVERWRITTEN = const(2)

# A REPLY's results.
DONE = const(0)
UNKNOWN = const(1)
REFUSED = const(2)

# BEGIN layouts, written by `phonobeat tables` from the host's wire/description.py
# The bytes in each field, by the event's kind.
EVENT_WIDTHS = (
    b"",
    b"\2\1\1\1\1\2\1",  # READING
    b"\1",  # SOUND
    b"",  # R_PEAK
    b"\2\1\1\1",  # TRACE
    b"\2",  # BEAT
    b"\1\2\2\2\1\1",  # SPLIT
    b"",
    b"\1\1\1\1\2\1\2",  # BREATH_HOLD
    b"\1",  # STATUS
    b"\1\1\1\1\1",  # RHYTHM
    b"\1\1\1\1\1",  # MURMUR
    b"\1\1",  # MARK
)
MAX_BYTES = const(16)  # the longest event
HELLO_FORMAT = "<BIBB"
STATE_FORMAT = "<BBIIIQB"
COMMAND_FORMATS = ("", "<B16s", "<BBBIIB", "<BBB", "<BB", "<BB", "<B", "<BQ", "<BI", "<BB", "<B", "<BIH", "<BI", "<BI")
# END layouts
