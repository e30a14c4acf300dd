"""The assembly twins of samples.py."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# The assembler lacks these. Each moves its base register on.
_LDM_R0_R2 = const(0xC804)
_STM_R1_R2 = const(0xC104)


@micropython.asm_thumb
def unpack_words(r0, r1, r2, r3):  # words, out, offset, count
    lsl(r2, r2, 2)
    add(r1, r1, r2)
    ldr(r4, [r0, 0])  # the first word
    mov(r5, 0)  # bits that changed
    mov(r6, 0)  # peak
    b(NEXT)

    label(WORD)
    data(2, _LDM_R0_R2)
    sub(r7, r2, r4)
    orr(r5, r7)
    asr(r2, r2, 12)
    data(2, _STM_R1_R2)
    bpl(POSITIVE)
    neg(r2, r2)
    label(POSITIVE)
    cmp(r2, r6)
    ble(NEXT)
    mov(r6, r2)
    label(NEXT)
    sub(r3, 1)
    bpl(WORD)

    mov(r0, r6)
    cmp(r5, 0)
    bne(DONE)
    mvn(r0, r5)
    label(DONE)


@micropython.asm_thumb
def remove_dc(r0, r1, r2):  # samples, count, level
    mov(r5, 1)
    lsl(r5, r5, 19)
    sub(r5, 1)  # the highest sample
    neg(r6, r5)  # and the lowest
    b(NEXT)
    label(SAMPLE)
    ldr(r3, [r0, 0])
    lsl(r4, r3, 8)
    sub(r4, r4, r2)
    asr(r4, r4, 5)
    add(r2, r2, r4)
    mov(r4, 128)
    add(r4, r4, r2)
    asr(r4, r4, 8)
    sub(r3, r3, r4)
    cmp(r3, r5)
    ble(NOT_ABOVE)
    mov(r3, r5)
    label(NOT_ABOVE)
    cmp(r3, r6)
    bge(NOT_BELOW)
    mov(r3, r6)
    label(NOT_BELOW)
    str(r3, [r0, 0])
    add(r0, 4)
    label(NEXT)
    sub(r1, 1)
    bpl(SAMPLE)
    mov(r0, r2)
