"""The assembly twin of bands.band_pass."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# Instructions that the assembler lacks.
_LDM_R0_R6_R7 = const(0xC8C0)
_STM_R1_R4_R5 = const(0xC130)
_STM_R1_R4 = const(0xC110)
_CMP_R1_R12 = const(0x4561)


@micropython.asm_thumb
def band_pass(r0, r1, r2, r3):  # source, out, sections, words
    mov(r4, 80)
    add(r4, r4, r1)
    mov(r12, r4)  # the end of `out`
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
    mov(r0, 0)
