"""The assembly twins of bands.band_pass and bands.measure."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# As in bands.py.
_FLOOR = const(160)

# Instructions that the assembler lacks.
_LDM_R0_R6_R7 = const(0xC8C0)
_STM_R1_R4_R5 = const(0xC130)
_STM_R1_R4 = const(0xC110)
_CMP_R1_R12 = const(0x4561)


@micropython.asm_thumb
def band_pass(r0, r1, r2, r3):  # source, out, sections, plan
    label(BAND)
    push({r0, r3})
    lsl(r3, r3, 24)
    lsr(r3, r3, 24)  # the words of this band
    mov(r4, 80)
    add(r4, r4, r1)
    mov(r12, r4)  # the end of its part of `out`
    b(NEXT_SECTION)

    # There are too few registers for a whole section, so its zeros and its poles each take a pass.
    label(SECTION)
    push({r1, r3})
    ldr(r3, [r2, 0])  # gain
    ldr(r5, [r2, 12])  # x1
    ldr(r4, [r2, 16])  # x2
    label(ZEROS)
    data(2, _LDM_R0_R6_R7)
    sub(r4, r6, r4)
    sub(r5, r7, r5)
    mul(r4, r3)
    mul(r5, r3)
    data(2, _STM_R1_R4_R5)
    mov(r4, r6)
    mov(r5, r7)
    data(2, _CMP_R1_R12)
    bne(ZEROS)
    str(r5, [r2, 12])
    str(r4, [r2, 16])

    sub(r1, 80)
    ldr(r0, [r2, 4])  # first
    ldr(r3, [r2, 8])  # second
    ldr(r4, [r2, 20])  # y1
    ldr(r5, [r2, 24])  # y2
    ldr(r6, [r2, 28])  # total
    label(POLES)
    ldr(r7, [r1, 0])
    add(r6, r6, r7)
    mul(r5, r3)
    add(r6, r6, r5)
    mov(r5, r4)
    mul(r4, r0)
    add(r6, r6, r4)
    asr(r4, r6, 10)
    lsl(r6, r6, 22)
    lsr(r6, r6, 22)
    data(2, _STM_R1_R4)
    data(2, _CMP_R1_R12)
    bne(POLES)
    str(r4, [r2, 20])
    str(r5, [r2, 24])
    str(r6, [r2, 28])

    pop({r1, r3})
    mov(r0, r1)
    add(r2, 32)
    label(NEXT_SECTION)
    sub(r3, 8)
    bge(SECTION)
    pop({r0, r3})
    add(r1, 80)
    sub(r3, 128)  # ANOTHER_BAND, in two halves
    sub(r3, 128)
    bge(BAND)
    mov(r0, 0)


@micropython.asm_thumb
def measure(r0, r1):  # band, state
    mov(r2, r1)  # moves on by a word for the second frame
    label(FRAME)
    mov(r3, 0)  # total
    mov(r4, 10)
    label(SAMPLE)
    data(2, _LDM_R0_R6_R7)
    asr(r5, r6, 31)
    eor(r6, r5)
    sub(r6, r6, r5)
    add(r3, r3, r6)
    asr(r5, r7, 31)
    eor(r7, r5)
    sub(r7, r7, r5)
    add(r3, r3, r7)
    sub(r4, 2)
    bne(SAMPLE)

    ldr(r4, [r1, 32])
    str(r3, [r1, 32])
    add(r4, r4, r3)
    ldr(r3, [r1, 36])
    add(r3, r3, r4)
    ldr(r5, [r1, 40])
    add(r5, r5, r4)
    str(r5, [r1, 36])
    ldr(r5, [r1, 44])
    add(r5, r5, r4)
    str(r5, [r1, 40])
    str(r4, [r1, 44])
    str(r3, [r2, 8])  # the envelope

    add(r3, _FLOOR)
    mov(r4, 0)  # octaves
    b(COMPARE)
    label(HALVE)
    lsr(r3, r3, 1)
    add(r4, 1)
    label(COMPARE)
    cmp(r3, 255)
    bhi(HALVE)
    lsl(r4, r4, 8)
    sub(r3, 128)
    add(r3, r3, r3)
    add(r4, r4, r3)
    neg(r5, r3)
    add(r5, 255)
    add(r5, 1)
    mul(r5, r3)
    mov(r3, 11)
    mul(r5, r3)
    lsr(r5, r5, 13)
    add(r4, r4, r5)
    str(r4, [r2, 0])  # the level

    add(r2, 4)
    sub(r3, r2, r1)
    cmp(r3, 8)
    bne(FRAME)
    mov(r0, 0)
