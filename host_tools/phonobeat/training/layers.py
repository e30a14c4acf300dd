"""The network's arithmetic and its gradients, written out for Numba on `lanes`.

Every signal of a block lies in one row of the `tape`, at the channel named below, and the rows of the blocks follow
each other. So a layer is only a list of places to read, counted from the start of the current row: see `network`.
A `plan` has a row for each layer: see `_step`.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from phonobeat.training.features import FEATURES, Floats
from phonobeat.training.lanes import Lanes, larger, load, nothing, number, smaller, store, total, where_positive
from phonobeat_device.dsp import echo, levels
from phonobeat_device.dsp.network import CELLS, GROUP_ROWS, SLOT

Indices = NDArray[np.int64]
# A few rows, or numbers, that stay in registers.
Group = tuple[Lanes, ...]

# The inputs are the features, then two numbers from each echo.
LEVEL_ECHO = FEATURES
VERDICT_ECHO = LEVEL_ECHO + 2
INPUTS = VERDICT_ECHO + 2
# Always 1, for the biases.
ONE = INPUTS
FIRST, SECOND, FOUND, KNOWN, THIRD, FOURTH, GATES = range(ONE + 1, ONE + 1 + 7 * SLOT, SLOT)
CELL = GATES + 4 * CELLS
RECALLED = CELL + CELLS
EARLY = RECALLED + CELLS
LATE = EARLY + GROUP_ROWS
CHANNELS = LATE + GROUP_ROWS
# Rows before the first block: more than any layer reaches back. Gradients are found this many blocks at a time.
HISTORY = 32

# In an echo's state, the correlations at each lag are followed by its energy, then by its contrasts so far.
_ENERGY = echo.LAGS
CONTRASTS = 2 * echo.LAGS
# Where the fraction for tanh reaches 1.
_SATURATED = 4.97
# Nothing here allocates, so the arrays' references need not be counted.
_compiled = numba.njit(cache=True, error_model="numpy", _nrt=False)
_inner = numba.njit(error_model="numpy", _nrt=False, forceinline=True)


@_compiled
def run_forward(tape: Floats, echoes: Floats, weights: Floats, places: Indices, plan: Indices, blocks: int) -> None:
    """Fill in a tape that holds the features. `echoes` is two states, each with room for `blocks` more contrasts."""
    of_levels, of_verdicts = echoes[0], echoes[1]
    mean = last = nothing()
    for block in range(blocks):
        now = (HISTORY + block) * CHANNELS
        store(tape, now + ONE, 1)
        level = nothing()
        for band in range(echo.BANDS_USED):
            level += _within(load(tape, now + band), _octaves(echo.LOWEST), _octaves(echo.HIGHEST))
        level = level / echo.BANDS_USED
        mean += (level - mean) / (8 if block else 1)
        _comb(of_levels, block, (level - mean + last) / 2, 0, tape, now + LEVEL_ECHO)
        last = level - mean
        before = now - CHANNELS + EARLY
        contrast = _clearness(load(tape, before)) - _clearness(load(tape, before + 1))
        _comb(of_verdicts, block, contrast, echo.VERDICTS_AHEAD, tape, now + VERDICT_ECHO)
        for layer in range(len(plan)):
            _apply(tape, now, weights, places, plan, layer)
            if plan[layer, 4] == GATES:
                _remember(tape, now)


@_compiled
def run_backward(
    tape: Floats, of_verdicts: Floats, slopes: Floats, weights: Floats, places: Indices, plan: Indices, gradient: Floats
) -> None:
    """Add the weights' gradient, from the slopes of each block's EARLY and LATE channels.

    `slopes` is room for 2 * HISTORY rows of a tape. No gradient passes through the echoes.
    """
    for at in range(2 * HISTORY * CHANNELS):
        store(slopes, at, 0)
    for end in range(len(of_verdicts), 0, -HISTORY):
        first = max(0, end - HISTORY)
        # From a place on the tape to the same in `slopes`, whose last row is that of the block before `end`.
        shift = (HISTORY - end) * CHANNELS
        for block in range(end - 1, first - 1, -1):
            now = (HISTORY + block) * CHANNELS
            for row in range(CHANNELS - EARLY):
                store(slopes, now + shift + EARLY + row, load(of_verdicts, block * (CHANNELS - EARLY) + row))
            for layer in range(len(plan) - 1, 0, -1):
                if plan[layer, 4] == GATES:
                    _remember_back(tape, now, slopes, now + shift)
                _rectify_back(tape, now, slopes, now + shift, plan, layer)
                _pass_back(slopes, now + shift, weights, places, plan, layer)
            _rectify_back(tape, now, slopes, now + shift, plan, 0)
        for layer in range(len(plan)):
            _add_gradient(tape, (HISTORY + first) * CHANNELS, end - first, slopes, shift, places, plan, layer, gradient)
        for at in range(HISTORY * CHANNELS):
            store(slopes, HISTORY * CHANNELS + at, load(slopes, at))
            store(slopes, at, 0)


@_inner
def _octaves(level: int) -> float:
    return (level - levels.NEUTRAL) / levels.PER_OCTAVE


@_inner
def _within(value: Lanes, lowest: float, highest: float) -> Lanes:
    return smaller(larger(value, lowest), highest)


@_inner
def _clearness(log_odds: Lanes) -> Lanes:
    """As `echo.add_contrast` reads a verdict."""
    return _within(16 * log_odds + 128, echo.LEAST_VERDICT, 255) / (2 * levels.PER_OCTAVE)


@_inner
def _comb(state: Floats, block: int, contrast: Lanes, ahead: int, tape: Floats, target: int) -> None:
    """As `dsp.echo`: what the rhythm predicts of a coming block, and how strong that rhythm is."""
    keep, newest = 1 - echo.FADE / 512, CONTRASTS + block
    store(state, newest, contrast)
    energy = keep * load(state, _ENERGY) + contrast * contrast
    store(state, _ENERGY, energy)
    scale = 1 / (energy + echo.LEAST_ENERGY / levels.PER_OCTAVE**2)
    best = weights = predicted = nothing()
    for lag in range(echo.FIRST_LAG, echo.LAGS):
        correlation = keep * load(state, lag) + contrast * load(state, newest - lag)
        store(state, lag, correlation)
        # The firmware rounds correlations down to 64ths.
        likeness = larger(correlation * scale - 1 / 128, 0)
        best = larger(best, likeness)
        weight = likeness * likeness * likeness
        weights += weight
        predicted += weight * load(state, newest - lag + 1 + ahead)
    store(tape, target, _within(2 * predicted / (weights + echo.LEAST_WEIGHT / 4096), _octaves(0), _octaves(255)))
    store(tape, target + 1, 3 * best)


@_inner
def _group(array: Floats, at: int) -> Group:
    """GROUP_ROWS rows."""
    return (
        *(load(array, at), load(array, at + 1), load(array, at + 2), load(array, at + 3)),
        *(load(array, at + 4), load(array, at + 5), load(array, at + 6), load(array, at + 7)),
    )


@_inner
def _numbers(array: Floats, at: int, step: int) -> Group:
    """GROUP_ROWS numbers, `step` apart."""
    return (*_four(array, at, step), *_four(array, at + 4 * step, step))


@_inner
def _four(array: Floats, at: int, step: int) -> Group:
    return number(array, at), number(array, at + step), number(array, at + 2 * step), number(array, at + 3 * step)


@_inner
def _no_sums() -> Group:
    return nothing(), nothing(), nothing(), nothing(), nothing(), nothing(), nothing(), nothing()


@_inner
def _add_products(sums: Group, value: Lanes, by: Group) -> Group:
    return (
        *(sums[0] + value * by[0], sums[1] + value * by[1], sums[2] + value * by[2], sums[3] + value * by[3]),
        *(sums[4] + value * by[4], sums[5] + value * by[5], sums[6] + value * by[6], sums[7] + value * by[7]),
    )


@_inner
def _step(plan: Indices, layer: int) -> tuple[int, ...]:
    """Where a layer's weights and places start; its columns and rows; its first channel; whether it is rectified."""
    return plan[layer, 0], plan[layer, 1], plan[layer, 2], plan[layer, 3], plan[layer, 4], plan[layer, 5]


@_inner
def _apply(tape: Floats, now: int, weights: Floats, places: Indices, plan: Indices, layer: int) -> None:
    weight_at, place_at, columns, rows, target, rectified = _step(plan, layer)
    least = 0 if rectified else -np.inf
    for group in range(0, rows, GROUP_ROWS):
        sums = _no_sums()
        for column in range(columns):
            value = load(tape, now + places[np.uintp(place_at + column)])
            sums = _add_products(sums, value, _numbers(weights, weight_at + column * rows + group, 1))
        for row in range(GROUP_ROWS):
            store(tape, now + target + group + row, larger(sums[row], least))


@_inner
def _rectify_back(tape: Floats, now: int, slopes: Floats, at: int, plan: Indices, layer: int) -> None:
    _, _, _, rows, target, rectified = _step(plan, layer)
    if rectified:
        for row in range(target, target + rows):
            store(slopes, at + row, where_positive(load(tape, now + row), load(slopes, at + row)))


@_inner
def _pass_back(slopes: Floats, at: int, weights: Floats, places: Indices, plan: Indices, layer: int) -> None:
    weight_at, place_at, columns, rows, target, _ = _step(plan, layer)
    for group in range(0, columns - 1, GROUP_ROWS):
        sums = _no_sums()
        for row in range(rows):
            by = _numbers(weights, weight_at + group * rows + row, rows)
            sums = _add_products(sums, load(slopes, at + target + row), by)
        # Each run that a layer reads is a multiple of four wide. Beyond the last lie other weights.
        for first in (0, 4):
            if group + first < columns - 1:
                place = at + places[np.uintp(place_at + group + first)]
                for column in range(4):
                    store(slopes, place + column, load(slopes, place + column) + sums[first + column])


@_inner
def _add_gradient(
    tape: Floats,
    first: int,
    blocks: int,
    slopes: Floats,
    shift: int,
    places: Indices,
    plan: Indices,
    layer: int,
    gradient: Floats,
) -> None:
    weight_at, place_at, columns, rows, target, _ = _step(plan, layer)
    for group in range(0, rows, GROUP_ROWS):
        # Three columns share each reading of the slopes.
        for column in range(0, columns, 3):
            here = places[place_at + column], places[place_at + min(column + 1, columns - 1)]
            last = places[place_at + min(column + 2, columns - 1)]
            one = two = three = _no_sums()
            for block in range(blocks):
                now = first + block * CHANNELS
                out = _group(slopes, now + shift + target + group)
                one = _add_products(one, load(tape, now + here[0]), out)
                two = _add_products(two, load(tape, now + here[1]), out)
                three = _add_products(three, load(tape, now + last), out)
            at = weight_at + column * rows + group
            _add_totals(gradient, at, one)
            if column + 1 < columns:
                _add_totals(gradient, at + rows, two)
            if column + 2 < columns:
                _add_totals(gradient, at + 2 * rows, three)


@_inner
def _add_totals(gradient: Floats, at: int, sums: Group) -> None:
    for row in range(GROUP_ROWS):
        gradient[np.uintp(at + row)] += total(sums[row])


@_inner
def _tanh(value: Lanes) -> Lanes:
    """Lambert's continued fraction, good to 1e-4."""
    value = _within(value, -_SATURATED, _SATURATED)
    square = value * value
    above = 135135 + square * (17325 + square * (378 + square))
    return value * above / (135135 + square * (62370 + square * (3150 + square * 28)))


@_inner
def _remember(tape: Floats, now: int) -> None:
    """An LSTM's step. The gates, in PyTorch's order, are left squashed."""
    for cell in range(CELLS):
        at = now + GATES + cell
        for gate in (at, at + CELLS, at + 3 * CELLS):
            store(tape, gate, 0.5 + 0.5 * _tanh(0.5 * load(tape, gate)))
        store(tape, at + 2 * CELLS, _tanh(load(tape, at + 2 * CELLS)))
    for cell in range(CELLS):
        admit, keep, new, show = _gates(tape, now + GATES + cell)
        value = keep * load(tape, now - CHANNELS + CELL + cell) + admit * new
        store(tape, now + CELL + cell, value)
        store(tape, now + RECALLED + cell, show * _tanh(value))


@_inner
def _gates(tape: Floats, at: int) -> Group:
    return load(tape, at), load(tape, at + CELLS), load(tape, at + 2 * CELLS), load(tape, at + 3 * CELLS)


@_inner
def _remember_back(tape: Floats, now: int, slopes: Floats, at: int) -> None:
    for cell in range(CELLS):
        admit, keep, new, show = _gates(tape, now + GATES + cell)
        squashed, shown = _tanh(load(tape, now + CELL + cell)), load(slopes, at + RECALLED + cell) * show
        of_cell = load(slopes, at + CELL + cell) + shown * (1 - squashed * squashed)
        gate = at + GATES + cell
        store(slopes, gate, of_cell * admit * new * (1 - admit))
        store(slopes, gate + CELLS, of_cell * keep * load(tape, now - CHANNELS + CELL + cell) * (1 - keep))
        store(slopes, gate + 2 * CELLS, of_cell * admit * (1 - new * new))
        store(slopes, gate + 3 * CELLS, shown * squashed * (1 - show))
        store(slopes, at - CHANNELS + CELL + cell, of_cell * keep)
