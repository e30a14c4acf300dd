"""A recording as the device would have captured it. Only the rate and the number format change."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from phonobeat.recordings.model import Channel, Recording, Samples, in_runs
from phonobeat.recordings.resampling import resample
from phonobeat_device import events
from phonobeat_device.analysis.ecg.qrs import BLOCK_SAMPLES
from phonobeat_device.analysis.frontend import BLOCK_WORDS
from phonobeat_device.clock import BLOCK_MS

BLOCKS_PER_SECOND = 1000 // BLOCK_MS
MICROPHONE_RATE_HZ = BLOCK_WORDS * BLOCKS_PER_SECOND
ECG_RATE_HZ = BLOCK_SAMPLES * BLOCKS_PER_SECOND
ECG_COUNTS_PER_MV = 1000
_BATCH_BLOCKS = 250


def block_count(recording: Recording) -> int:
    """How many whole blocks the recording fills."""
    return int(recording.duration_s * BLOCKS_PER_SECOND + 1e-6)


def block_arrays(recording: Recording) -> Iterator[NDArray[np.void]]:
    """Runs of blocks, with the fields `status` and, where the recording has them, `microphone` and `ecg`."""
    layout: list[tuple[str, str, tuple[int, ...]]] = [("status", "u1", ())]
    sources = []
    if recording.sound:
        layout.append(("microphone", "<i4", (BLOCK_WORDS,)))
        sources.append(("microphone", _batches(recording.sound, BLOCK_WORDS), 2.0**31, events.STATUS_SOUND_GAP))
    if recording.ecg:
        layout.append(("ecg", "<i2", (BLOCK_SAMPLES,)))
        sources.append(("ecg", _batches(recording.ecg, BLOCK_SAMPLES), ECG_COUNTS_PER_MV, events.STATUS_ECG_GAP))
    total = block_count(recording)
    for start in range(0, total, _BATCH_BLOCKS):
        batch = np.zeros(min(_BATCH_BLOCKS, total - start), layout)
        for field, batches, scale, gap_bit in sources:
            samples = next(batches)[: len(batch)] * scale
            lost = np.isnan(samples).any(axis=1)
            samples[lost] = 0
            limits = np.iinfo(batch[field].dtype)
            batch[field] = np.rint(samples, out=samples).clip(limits.min, limits.max, out=samples)
            batch["status"][lost] |= gap_bit
        yield batch


def blocks(recording: Recording) -> Iterator[bytes]:
    """The same runs in the byte layout of `phonobeat_device.replay`, without its header."""
    return (batch.tobytes() for batch in block_arrays(recording))


def _batches(channel: Channel, block_samples: int) -> Iterator[Samples]:
    """Arrays of one row a block, for ever: past the channel's end they are NaN."""
    size = _BATCH_BLOCKS * block_samples
    for run in in_runs(resample(channel.chunks(), channel.rate_hz, block_samples * BLOCKS_PER_SECOND), size):
        yield np.pad(run, (0, size - len(run)), constant_values=np.nan).reshape(-1, block_samples)
    yield from repeat(np.full((_BATCH_BLOCKS, block_samples), np.nan))
