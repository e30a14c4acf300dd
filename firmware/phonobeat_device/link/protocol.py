"""The numbers of the link's protocol, which docs/protocol.md describes. Add, but never renumber."""

from phonobeat_device.viper import const

VERSION = const(1)

SERVICE_UUID = "7b0e0001-52c4-4f6e-9a3d-6c1be47a90d5"
CHALLENGE_UUID = "7b0e0002-52c4-4f6e-9a3d-6c1be47a90d5"
CONTROL_UUID = "7b0e0003-52c4-4f6e-9a3d-6c1be47a90d5"
STREAM_UUID = "7b0e0004-52c4-4f6e-9a3d-6c1be47a90d5"

CHALLENGE_HAS_KEY = const(1)
CHALLENGE_PAIR = const(2)

# Packets that may be on their way, unacknowledged.
WINDOW = const(8)

# Commands, and the struct format of each.
PROVE = const(1)
SUBSCRIBE = const(2)
ACK = const(3)
RAW = const(4)
MODE = const(5)
BREATH_HOLD = const(6)
CLOCK = const(7)
FINISH = const(8)
COMMAND_FORMATS = ("", "<B16s", "<BBBIIB", "<BBB", "<BB", "<BB", "<B", "<BQ", "<BI")

RAW_SOUND = const(1)
RAW_ECG = const(2)

# The link's own kinds of record.
HELLO = const(128)
NAMES = const(129)
STATE = const(130)
HISTORY = const(131)
SOUND_SAMPLES = const(132)
ECG_SAMPLES = const(133)
REPLY = const(134)
END = const(135)

HELLO_FORMAT = "<BIBB"  # version, session, fetal, has an ECG
STATE_FORMAT = "<BBIIIQ"  # battery per cent, STATE_ bits, lost ms, dropped records, free heap, Unix ms at the start

STATE_USB_POWER = const(1)
STATE_ECG_BLOCKED = const(2)
STATE_BENCH = const(4)
STATE_LEAD_OFF = const(8)
NO_BATTERY = const(255)

DONE = const(0)
UNKNOWN = const(1)
REFUSED = const(2)
