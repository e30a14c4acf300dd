"""From each band's level to two weights: one of the whole sound, and one of the residue that the mother leaves.

A level is a log2 with 8 fractional bits, every 10 ms frame. A weight is a byte that is high on bursts at any level.
Channels 0-4 are the bands of the whole sound and 5-9 those of the residue.
"""

from phonobeat_device.viper import const, micropython, ptr8, ptr16, ptr32

# Viper folds only its own module's constants, so these are restated from `dsp.bands`. A test holds them equal.
_FRAME_MS = const(10)
_LEVEL = const(0)
_NEUTRAL = const(128)
_STATE_WORDS = const(12)

BANDS = const(5)
CHANNELS = const(10)
# The residue runs this late, so that the R peak that times it has been reported.
RESIDUE_FRAMES = const(40)
# A mother's beat at 47 bpm. With a longer phase, or a negative one, there is no mother to remove.
_TEMPLATE_FRAMES = const(128)
# Signed values are stored plus this.
ZERO = const(8192)

# `state` holds the state of `bands.measure` for each band, then a record for each channel, then the counters.
RECORDS_AT = const(BANDS * _STATE_WORDS)
RECORD_WORDS = const(10)
_VALUE = const(0)  # one for each of the block's two frames
_GAIN = const(2)  # the same, in 16ths
MEAN = const(4)  # this and the next four are running means, with 8 more fractional bits
SPREAD = const(5)
ATTACK = const(6)  # above ZERO where sounds start faster than they die away
_MEAN_WEIGHT = const(7)
_USUAL_LEVEL = const(8)
EARLY_FRAMES = const(9)  # by how much this band's filter is quicker than the slowest
NEWEST = const(RECORDS_AT + CHANNELS * RECORD_WORDS)  # the later frame's place in the rings
_BLOCKS = const(NEWEST + 1)  # since the start, up to 64
_MEMORY_BITS = const(NEWEST + 2)  # log2 of the frames seen, up to 7: the means start as plain ones
_PHASE = const(NEWEST + 3)
_BEATS = const(NEWEST + 4)
WORDS = const(NEWEST + 5)

# `memory` holds, for each band, a ring of past levels and then the template.
_RING_FRAMES = const(64)
BAND_MEMORY = const(_RING_FRAMES + _TEMPLATE_FRAMES)
_TEMPLATE_BEATS = const(8)
# 1.5 octaves, so that a knock does not stay in the template.
_LARGEST_LESSON = const(384)
# Where the template is 5/8 of an octave above the usual level, nothing can be heard beneath her.
_MASKING_LEVEL = const(160)
# Weights are 32 for a standard deviation, which is about 1.25 mean deviations.
_PER_SPREAD = const(26)
_LOWEST_WEIGHT = const(-16)
_HIGHEST_WEIGHT = const(96)


@micropython.viper
def remove_mother(state: ptr32, memory: ptr16, phase_ms: int, deaf: int):  # type: ignore[no-untyped-def]
    """Set each channel's values and gains for a block whose residue lies `phase_ms` into the mother's beat.

    The template is her usual level at each phase. It is subtracted, and where it is high the gain falls to nothing.
    It is read and taught between its frames, so that an R peak a millisecond later makes little difference.
    Bound: levels under 2^13 keep every stored value within ZERO of ZERO.
    """
    newest = (state[NEWEST] + 2) & 255
    state[NEWEST] = newest
    bits = state[_MEMORY_BITS]
    if bits < 7:
        state[_BLOCKS] += 1
        state[_MEMORY_BITS] = bits + (state[_BLOCKS] >> bits)
    beats = state[_BEATS]
    phase = phase_ms // _FRAME_MS
    part = (phase_ms - _FRAME_MS * phase) * 26  # of a frame, in 256ths
    if phase < 0 or phase >= _TEMPLATE_FRAMES - 2:
        beats = 0
    elif not beats or (phase + 20 < state[_PHASE] and beats < _TEMPLATE_BEATS):
        beats += 1
    state[_BEATS] = beats
    state[_PHASE] = phase
    for band in range(BANDS):
        whole = RECORDS_AT + band * RECORD_WORDS
        ring = band * BAND_MEMORY
        for frame in range(2):
            level = 0 if deaf else state[band * _STATE_WORDS + _LEVEL + frame] - (state[whole + _USUAL_LEVEL] >> 8)
            state[whole + _USUAL_LEVEL] += (level << 8) >> bits
            at = newest - 1 + frame
            memory[ring + ((at + state[whole + EARLY_FRAMES]) & (_RING_FRAMES - 1))] = ZERO + (level if bits else 0)
            state[whole + _VALUE + frame] = memory[ring + (at & (_RING_FRAMES - 1))]
            state[whole + _GAIN + frame] = 16
            level = memory[ring + ((at - RESIDUE_FRAMES) & (_RING_FRAMES - 1))]
            gain = 16
            if beats:
                at = ring + _RING_FRAMES + phase + frame
                if beats == 1:
                    memory[at] = memory[at + 1] = level
                usual = memory[at] + (((memory[at + 1] - memory[at]) * part) >> 8)
                level -= usual
                lesson = ((level if level < _LARGEST_LESSON else _LARGEST_LESSON) + (beats >> 1)) // beats
                memory[at + 1] += (lesson * part) >> 8
                memory[at] += lesson - ((lesson * part) >> 8)
                level = level + ZERO if level > 0 - ZERO else 0
                gain = (ZERO + _MASKING_LEVEL - usual) >> 3
                gain = 0 if gain < 0 or beats == 1 else 16 if gain > 16 else gain
            state[whole + BANDS * RECORD_WORDS + _VALUE + frame] = level
            state[whole + BANDS * RECORD_WORDS + _GAIN + frame] = gain


@micropython.viper
def weigh(state: ptr32, weights: ptr8):  # type: ignore[no-untyped-def]
    """Add the block's two weights to each channel's ring of 256.

    A value is measured against its own mean (over 0.3 s) and spread (0.6 s), and cut off just below the mean: how deep
    a silence is says nothing of the rhythm. Bound: values under 2^15 keep the means, times a gain, under 2^27.
    """
    for channel in range(CHANNELS):
        record = RECORDS_AT + channel * RECORD_WORDS
        spread = state[record + SPREAD] >> 8
        scale = (_PER_SPREAD << 10) // (spread + 8)
        for frame in range(2):
            gain = state[record + _GAIN + frame]
            value = state[record + _VALUE + frame] - (state[record + MEAN] >> 8)
            # A knock must not deafen the channel to the beats after it.
            if value > 3 * spread + 128:
                value = 3 * spread + 128
            state[record + MEAN] += (value * gain) >> 1
            state[record + SPREAD] += (
                (((value if value > 0 else 0 - value) << 8) - state[record + SPREAD]) * gain
            ) >> 10
            value = (value * scale) >> 10
            value = _LOWEST_WEIGHT if value < _LOWEST_WEIGHT else _HIGHEST_WEIGHT if value > _HIGHEST_WEIGHT else value
            value -= _LOWEST_WEIGHT + (state[record + _MEAN_WEIGHT] >> 8)
            state[record + _MEAN_WEIGHT] += (value * gain) >> 1
            value = _NEUTRAL + ((value * gain + 8) >> 4)
            at = state[NEWEST] - 1 + frame
            weights[(channel << 8) + at] = value
            value -= weights[(channel << 8) + ((at - 2) & 255)]
            value *= value if value > 0 else 0 - value
            state[record + ATTACK] += ((ZERO + (value >> 3) << 8) - state[record + ATTACK]) >> 8
