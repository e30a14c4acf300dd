"""Running a recording through both sides, and making every check that it allows."""

from collections.abc import Callable
from dataclasses import dataclass

from phonobeat.engines import reference
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Recording
from phonobeat.verification import event_checks, flag_checks, signal_checks, taps
from phonobeat.verification.checks import Check
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS

# Of the time that a comparison takes, about this much goes to each side.
_SIDE_SHARE = 0.4


@dataclass(frozen=True)
class Evidence:
    """What the two sides made of one recording."""

    firmware: taps.Taps
    reference: reference.Run
    # None where the recording has no sound.
    sound_rate_hz: float | None
    has_ecg: bool
    # Whether the learned segmenter ran, without which the flags do not use the sound.
    learned: bool = True


def compare(recording: Recording, job: Job, progress: Callable[[float], object] = lambda _: None) -> list[Check]:
    """The checks, in the order of the stages. `progress` is told each further fraction of the work that is done."""
    return judge(gather(recording, job, progress))


def gather(recording: Recording, job: Job, progress: Callable[[float], object] = lambda _: None) -> Evidence:
    """Run the reference and the firmware."""
    theirs = reference.run(recording, job)
    progress(_SIDE_SHARE)
    ours = taps.collect(recording, job)
    progress(_SIDE_SHARE)
    return Evidence(ours, theirs, recording.sound_rate_hz, recording.ecg is not None, job.segmenter == "learned")


def judge(evidence: Evidence) -> list[Check]:
    """Compare the two sides. Raises PhonobeatError if nothing can be, which must not look like a pass."""
    tapped, (theirs, sound, found) = evidence.firmware, evidence.reference
    ours = tapped.document
    fetal = ours["mode"] == "fetal"
    adult_sound = sound is not None and not fetal

    made = []
    if sound is not None and evidence.sound_rate_hz:
        made.append(signal_checks.filtered_signal(tapped, sound, evidence.sound_rate_hz))
        made.append(signal_checks.band_envelopes(tapped, fetal))
    if adult_sound:
        made.append(signal_checks.viola_envelope(tapped))
    made += event_checks.rate(ours, theirs)
    if sound is not None:
        made += event_checks.sounds(ours, theirs, found.sounds, (tapped.stmht_peaks - SOUND_DELAY_MS) / 1000)
    if evidence.has_ecg:
        made += event_checks.r_peaks(ours, theirs, found.r_likeness, found.r_other_swings_s)
    if adult_sound:
        made += [signal_checks.distribution(tapped), *event_checks.split(ours, theirs)]
    if not fetal:
        made.append(flag_checks.rhythm(ours, theirs, evidence.learned))
    if adult_sound and evidence.learned:
        made.append(flag_checks.murmur(ours, theirs, found.sounds))
    if all(check.value is None for check in made):
        raise PhonobeatError("it holds nothing that the firmware and the reference can be compared on")
    return made
