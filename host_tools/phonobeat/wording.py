"""Times, reasons, flags and text as people read them."""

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
# What a wearer can try for each.
ADVICE = {
    "starting": "Keep still for a few seconds.",
    "no_heart": "Move the sensor a little at a time, and press it so that it seals.",
    "noise": "Keep still and quiet.",
    "clipping": "Press less hard, and keep clothes from rubbing the sensor.",
    "dead_microphone": "Check its wires. Over USB, “phonobeat info” tests them.",
    "lead_off": "Press each electrode back on.",
    "gap": "Wait a few seconds.",
    "maternal": "Move the sensor, and search for the baby's heart again.",
    "unsteady": "Keep still.",
    "disagree": "Keep still, refit the electrodes and reseat the sensor.",
}

# The two flags, by the word in the JSON. They describe, and never diagnose or reassure; each is shown with its note.
RHYTHM = {
    "regular": "no patternless rhythm found",
    "irregular": "irregular, with no pattern",
    "unmeasured": "not measured: too few sure beats",
}
MURMUR = {
    "present": "murmur-like sound heard",
    "not_heard": "not heard",
    "unmeasured": "not measured: too few clear beats",
}
MURMUR_TIMING = {
    "systolic": "between S1 and S2 (systolic)",
    "diastolic": "after S2 (diastolic)",
    "both": "before and after S2",
}
RHYTHM_NOTE = (
    "This looks only for beats that come with no pattern. Finding none does not mean healthy, and finding them is no"
    " diagnosis."
)
MURMUR_NOTE = "“Not heard” does not mean healthy, and a murmur-like sound is no diagnosis."

# Beside every control that plays the sound.
HEADPHONES_NOTE = "For a small speaker the pitch is raised, and the timing kept. Headphones are truer."
MOTHER_HEARD_NOTE = "A beat that you hear may be the mother's, not the baby's."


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
