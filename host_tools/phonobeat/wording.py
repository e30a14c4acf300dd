"""Times, reasons and text as people read them."""

# Why there is no rate, by the word in the JSON. docs/using.md says what to try for each.
REASONS = {
    "starting": "too little signal yet",
    "no_heart": "no heartbeat found",
    "noise": "too much noise",
    "clipping": "the microphone is clipping",
    "dead_microphone": "the microphone is silent",
    "lead_off": "an electrode is off",
    "gap": "samples are missing",
    "maternal": "the beats are the mother's",
    "unsteady": "the rhythm is too unsteady",
    "disagree": "the sound and the ECG disagree",
}


def explain_reason(reason: str) -> str:
    """A reason for having no rate, as the end of a sentence."""
    return REASONS.get(reason, reason)


def clock_time(seconds: float) -> str:
    """A place in a recording: 4:05, or 1:04:05."""
    minutes, second = divmod(int(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def length(seconds: float) -> str:
    """A length of time: 45 s, 3 min 20 s, or 2 h 5 min."""
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    parts = [(hour, "h"), (minute, "min")] if hour else [(minute, "min"), (second, "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"


def printable(text: object) -> str:
    """Text from a file or a board, with nothing in it that a terminal would act on."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))
