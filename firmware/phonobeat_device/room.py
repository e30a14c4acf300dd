"""Which features the heap has room for. Only a plain ESP32 goes without any.

Loaded code cannot be taken back, so this is settled before the analysis is loaded. The sizes are a plain ESP32's, as
`python -m phonobeat.simulator.footprint --features` finds them. Every other board has room to spare.
"""

from phonobeat_device.viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# What no board goes without: the analysis of sound, by mode or segmenter, with the sensors and the link.
_BASE_BYTES = {"learned": 39_000, "stmht": 17_100, "fetal": 41_100}
_LIGHT_ECG_BYTES = const(12_200)
# What the start itself holds until it ends, and 2 KB to spare. The history and the garbage then have that room.
_STARTING_BYTES = const(10_000)
_GARBAGE_BYTES = const(4096)
# Four seconds of history, in the narrowest entries, with their share of a page.
_HISTORY_BYTES = {"adult": 5, "fetal": 9}
# In their order: release 1's first. Each with its size, and what the board says that it does without it.
FEATURES = (
    ("split", 14_000, "not measuring the split of S2"),
    ("log", 8_700 + 3_000, "not keeping a log"),  # its own start holds the second part
    ("learned_ecg", 6_300, "using the light ECG detector"),
    ("rhythm", 4_200, "not judging the rhythm"),
    ("murmur", 4_400, "not listening for a murmur"),
)


def affordable(settings: "dict[str, Any]", has_log: bool, spare_bytes: int) -> "list[str]":
    """The features that the settings ask for and that fit. It says which do not, and a smaller one may follow those.

    A log that is switched off is still wanted if it `has_log`, so that it can be downloaded and erased.
    """
    mode, ecg = settings["mode"], settings["ecg"]
    spare_bytes -= _BASE_BYTES[settings["segmenter"] if mode == "adult" else mode] + ecg * _LIGHT_ECG_BYTES
    running_bytes = _GARBAGE_BYTES + settings["history_s"] * _HISTORY_BYTES[mode] // 4
    wanted = {"log": settings["log"] or has_log, "learned_ecg": ecg}
    if settings["segmenter"] != "learned":
        wanted["murmur"] = False
    chosen = []
    for name, size, remark in FEATURES:
        if wanted[name] if name in wanted else mode == "adult" and settings[name]:
            # The history gives way to the split, and to nothing else.
            if size + max(_STARTING_BYTES, running_bytes * (name != "split")) <= spare_bytes:
                spare_bytes -= size
                chosen.append(name)
            else:
                print("phonobeat: %s, for want of memory" % remark)
    return chosen
