"""Small neural networks in integers: layers of 8-bit weights that work on one array of bytes, and an LSTM's step.

`phonobeat.training.export` writes the models that these kernels run.
"""

from phonobeat_device.viper import THUMB, const, micropython, ptr8, ptr16, ptr32

# Any model's memory begins with this much room, to gather a layer's inputs.
MOST_COLUMNS = const(48)
# A layer's rows are worked out this many at a time, so each input is read once for all of them.
GROUP_ROWS = const(8)
# In the segmenter's there follow the LSTM's gates, its input and output side by side, the two verdicts, and the
# delay lines, which move on by a slot each block.
GATES_AT = const(48)
FOUND_AT = const(160)
RECALLED_AT = const(176)
EARLY_AT = const(208)
LATE_AT = const(216)
LINES_AT = const(224)
SLOT = const(16)
CELLS = const(28)
INPUT_TAPS = const(4)
BIAS_ZERO = const(0x800000)
# An open gate, in the table of the sigmoid.
GATE_ONE = const(4096)
# A cell is stored as CELL_ZERO + 512 times its value.
CELL_ZERO = const(0x8000)


@micropython.viper
def run_layers(model: ptr8, memory: ptr8, length: int):  # type: ignore[no-untyped-def]
    """Run the layers in `length` bytes of `model`. Outputs are cut to 0-255, which is also their rectifier.

    A layer is: source, stride, taps, width, target (places in units of 8 bytes), and its number of groups. A group
    is GROUP_ROWS weights + 128 for each of the taps * width inputs, then for each row a shift and three bytes of
    bias + BIAS_ZERO. Bound: 48 products under 2^16 and a bias under 2^24.
    """
    at = 0
    while at < length:
        columns = 0
        excess = BIAS_ZERO
        for tap in range(model[at + 2]):
            source = (model[at] + tap * model[at + 1]) << 3
            end = columns + model[at + 3]
            while columns < end:
                memory[columns] = memory[source]
                excess += memory[source] << 7
                columns += 1
                source += 1
        target = model[at + 4] << 3
        last = target + model[at + 5] * GROUP_ROWS
        at += 6
        while target < last:
            sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = sum7 = 0
            column = 0
            while column < columns:
                value = memory[column]
                # About half of a rectifier's outputs are 0.
                if value:
                    sum0 += value * model[at]
                    sum1 += value * model[at + 1]
                    sum2 += value * model[at + 2]
                    sum3 += value * model[at + 3]
                    sum4 += value * model[at + 4]
                    sum5 += value * model[at + 5]
                    sum6 += value * model[at + 6]
                    sum7 += value * model[at + 7]
                at += GROUP_ROWS
                column += 1
            end = target + GROUP_ROWS
            while target < end:
                value = (sum0 + (model[at + 1] << 16 | model[at + 2] << 8 | model[at + 3]) - excess) >> model[at]
                memory[target] = 0 if value < 0 else 255 if value > 255 else value
                # Viper has no local arrays, so the sums queue.
                sum0 = sum1
                sum1 = sum2
                sum2 = sum3
                sum3 = sum4
                sum4 = sum5
                sum5 = sum6
                sum6 = sum7
                at += 4
                target += 1


@micropython.viper
def remember(memory: ptr8, sigmoid: ptr16, cells: ptr16):  # type: ignore[no-untyped-def]
    """One LSTM step. Gates are in PyTorch's order, as indices of `sigmoid`; outputs are 128 + 127 times their value.

    Bound: a cell within 2^15 times a gate within 2^12, and two gates' product.
    """
    for cell in range(CELLS):
        # What is kept of the cell, plus what is let in. tanh(x) is 2 * sigmoid(2x) - 1.
        value = (cells[cell] - CELL_ZERO) * sigmoid[memory[GATES_AT + CELLS + cell]]
        value += (sigmoid[memory[GATES_AT + 2 * CELLS + cell]] - GATE_ONE // 2) * sigmoid[memory[GATES_AT + cell]] >> 2
        value = ((value + GATE_ONE // 2) >> 12) + CELL_ZERO
        if value >> 16:
            value = 0 if value < 0 else 0xFFFF
        cells[cell] = value
        # The index of twice the cell: the table has 16 steps to the unit about 128.
        value = (value - (CELL_ZERO - 128 * 16 - 8)) >> 4
        if value >> 8:
            value = 0 if value < 0 else 255
        value = (sigmoid[value] - GATE_ONE // 2) * sigmoid[memory[GATES_AT + 3 * CELLS + cell]]
        memory[RECALLED_AT + cell] = ((value >> 8) * 127 + (257 << 14)) >> 15


@micropython.viper
def delay(memory: ptr32, words: int):  # type: ignore[no-untyped-def]
    """Move the delay lines on by one slot."""
    while words > (LINES_AT + SLOT) // 4:
        words -= 1
        memory[words] = memory[words - SLOT // 4]


if THUMB:
    from phonobeat_device.dsp.thumb.lstm import remember  # noqa: F401
    from phonobeat_device.dsp.thumb.network import delay, run_layers  # noqa: F401
