"""Every check that a recording allows."""

from collections.abc import Callable

from phonobeat.engines import reference
from phonobeat.engines.job import Job
from phonobeat.errors import PhonobeatError
from phonobeat.recordings import Recording
from phonobeat.verification import event_checks, signal_checks, taps
from phonobeat.verification.checks import Check
from phonobeat_device.dsp.generated.filter_taps import SOUND_DELAY_MS


def compare(recording: Recording, job: Job, progress: Callable[[float], object] = lambda _: None) -> list[Check]:
    """`progress` is told each further fraction of the work that is done."""
    theirs, sound, found = reference.run(recording, job)
    progress(0.4)
    tapped = taps.collect(recording, job)
    progress(0.4)
    ours = tapped.document
    adult_sound = sound is not None and job.mode == "adult"

    made = []
    if sound is not None and recording.sound:
        made.append(signal_checks.filtered_signal(tapped, sound, recording.sound.rate_hz))
        made.append(signal_checks.band_envelopes(tapped, fetal=job.mode == "fetal"))
    if adult_sound:
        made.append(signal_checks.viola_envelope(tapped))
    made += event_checks.rate(ours, theirs)
    if sound is not None:
        made += event_checks.sounds(ours, theirs, found.sounds, (tapped.stmht_peaks - SOUND_DELAY_MS) / 1000)
    if recording.ecg:
        made += event_checks.r_peaks(ours, theirs, found.r_likeness, found.r_other_swings_s)
    if adult_sound:
        made += [signal_checks.distribution(tapped), *event_checks.split(ours, theirs)]
    if all(check.value is None for check in made):
        raise PhonobeatError("it holds nothing that the firmware and the reference can be compared on")
    return made
