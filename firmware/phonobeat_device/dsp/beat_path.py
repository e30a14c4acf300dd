"""Kernels that find beats in the weights, and that take one heart's beats out of the levels."""

from phonobeat_device.viper import const, micropython, ptr8, ptr16, ptr32

PATH_FRAMES = const(512)
# The residue runs this late, so that the beat it is timed from has been heard.
RESIDUE_DELAY_FRAMES = const(16)
TEMPLATE_FRAMES = const(144)
_NEUTRAL = const(128)
_STRAY_COST = const(16 * 2000 * 43)
# Scores are stored plus this, to be unsigned.
SCORE_ZERO = const(16384)
LEVEL_ZERO = const(8192)
_MEAN = const(4)
_LARGEST_LESSON = const(512)


@micropython.viper
def extend(scores: ptr16, steps: ptr8, frame: int, plan: int):  # type: ignore[no-untyped-def]
    """Score the best run of beats that ends at this frame, and note its last step.

    `plan` is `lag << 8 | weight`. A run earns its beats' weights, pays for steps that stray from the lag, and forgets
    an eighth at each beat. `scores` is a ring of 256. Bound: weights within 2^7 keep scores within 2^14 of SCORE_ZERO.
    """
    lag = plan >> 8
    reach = lag >> 2
    # In a fall of so many bpm a second, a slow heart's steps change by a far larger part of themselves.
    cost = (_STRAY_COST << 4) // (lag * lag * lag)
    best = 0
    chosen = lag
    stray = 0 - reach
    while stray <= reach:
        value = scores[(frame - lag - stray) & 255] - ((cost * stray * stray) >> 4)
        if value > best:
            best = value
            chosen = lag + stray
        stray += 1
    scores[frame & 255] = best - ((best - SCORE_ZERO) >> 3) + (((plan & 255) - _NEUTRAL) << 4)
    steps[frame] = chosen


@micropython.viper
def best_end(scores: ptr16, frame: int, count: int) -> int:
    """How many frames before this one the best run of the last `count` ends."""
    best = 0
    top = 0
    age = 0
    while age < count:
        value = scores[(frame - age) & 255]
        if value > top:
            top = value
            best = age
        age += 1
    return best


@micropython.viper
def subtract_template(source: ptr32, memory: ptr16, target: ptr32, plan: int):  # type: ignore[no-untyped-def]
    """Give `target` the levels of `source`, delayed, less their usual value at this phase of a beat.

    `memory` is the delay's ring, then the template. `plan` is `newest << 16 | phase << 8 | beats`, with the earlier
    frame's phase; the template is a mean over that many beats, and 0 beats leaves it out.
    """
    beats = plan & 255
    frame = 0
    while frame < 2:
        at = ((plan >> 16) + frame - 1) & (RESIDUE_DELAY_FRAMES - 1)
        level = memory[at]
        memory[at] = source[frame] - (source[_MEAN] >> 8) + LEVEL_ZERO
        if beats:
            at = RESIDUE_DELAY_FRAMES + ((plan >> 8) & 255) + frame
            usual = level if beats == 1 else memory[at]
            level -= usual
            lesson = level
            # A knock must not stay in the template.
            if lesson > _LARGEST_LESSON:
                lesson = _LARGEST_LESSON
            memory[at] = usual + (lesson + (beats >> 1)) // beats
            level += LEVEL_ZERO
        target[frame] = level if level > 0 else 0
        frame += 1
