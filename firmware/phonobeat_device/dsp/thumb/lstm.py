"""The assembly twin of network.remember."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# As in network.py. At most 31 cells are within a load's reach.
_GATES_AT = const(48)
_RECALLED_AT = const(176)
_CELLS = const(28)

# Instructions that the assembler lacks.
_LDRH_R4_R1_R4 = const(0x5B0C)
_LDRH_R5_R1_R5 = const(0x5B4D)
_LDRH_R6_R1_R6 = const(0x5B8E)


@micropython.asm_thumb
def remember(r0, r1, r2):  # memory, sigmoid, cells
    add(r0, _GATES_AT)
    mov(r3, _CELLS)
    mov(r7, 1)
    lsl(r7, r7, 11)  # a gate of one half

    label(CELL)
    ldrb(r6, [r0, 0])  # input gate
    ldrb(r5, [r0, _CELLS])  # forget gate
    add(r0, 2 * _CELLS)
    ldrb(r4, [r0, 0])  # candidate
    add(r4, r4, r4)
    add(r5, r5, r5)
    add(r6, r6, r6)
    data(2, _LDRH_R4_R1_R4)
    data(2, _LDRH_R5_R1_R5)
    data(2, _LDRH_R6_R1_R6)
    sub(r4, r4, r7)
    mul(r4, r6)
    asr(r4, r4, 2)
    add(r4, r4, r7)
    ldrh(r6, [r2, 0])
    mul(r6, r5)
    add(r4, r4, r6)
    lsl(r5, r5, 15)
    sub(r4, r4, r5)  # the stored cell's zero, times the gate
    asr(r4, r4, 12)
    lsl(r6, r7, 4)
    add(r4, r4, r6)
    lsr(r5, r4, 16)
    beq(KEEP)
    mvn(r4, r4)
    asr(r4, r4, 31)
    lsr(r4, r4, 16)  # 0 if it was negative, else 0xFFFF
    label(KEEP)
    strh(r4, [r2, 0])

    sub(r4, r4, r6)
    add(r4, 8)
    asr(r4, r4, 4)
    add(r4, 128)
    cmp(r4, 255)
    bls(RECALL)
    mvn(r4, r4)
    asr(r4, r4, 31)
    lsr(r4, r4, 24)
    label(RECALL)
    ldrb(r5, [r0, _CELLS])  # output gate
    add(r4, r4, r4)
    add(r5, r5, r5)
    data(2, _LDRH_R4_R1_R4)
    data(2, _LDRH_R5_R1_R5)
    sub(r4, r4, r7)
    mul(r4, r5)
    asr(r4, r4, 8)
    mov(r5, 127)
    mul(r4, r5)
    asr(r4, r4, 14)
    add(r4, 1)
    asr(r4, r4, 1)
    add(r4, 128)
    add(r0, _RECALLED_AT - _GATES_AT - 2 * _CELLS)
    strb(r4, [r0, 0])

    sub(r0, _RECALLED_AT - _GATES_AT - 1)
    add(r2, 2)
    sub(r3, 1)
    bne(CELL)
    mov(r0, 0)
