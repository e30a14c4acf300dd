"""The assembly twins of wigner.compress and wigner.largest."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# The assembler lacks ldrsh. These load from r0 + r1.
_LDRSH_R4 = const(0x5E44)
_LDRSH_R6 = const(0x5E46)


@micropython.asm_thumb
def compress(r0, r1, r2, r3):  # work, source, target, gain
    add(r1, r1, r1)
    add(r2, r2, r2)
    add(r2, r2, r0)
    asr(r3, r3, 5)
    mov(r7, 960 >> 2)
    lsl(r7, r7, 2)
    label(VALUE)
    push({r7})
    data(2, _LDRSH_R4)
    asr(r5, r4, 31)  # all ones if it is negative
    eor(r4, r5)
    sub(r4, r4, r5)
    mul(r4, r3)
    asr(r4, r4, 5)
    add(r4, 64)
    mov(r6, 0)  # octaves
    b(COMPARE)
    label(HALVE)
    asr(r4, r4, 1)
    add(r6, 64)
    label(COMPARE)
    cmp(r4, 127)
    bgt(HALVE)
    sub(r4, 64)
    add(r6, r6, r4)
    mov(r7, 64)
    sub(r7, r7, r4)
    mul(r4, r7)
    mov(r7, 22)
    mul(r4, r7)
    asr(r4, r4, 12)
    add(r4, r4, r6)
    eor(r4, r5)
    sub(r4, r4, r5)
    strh(r4, [r2, 0])
    add(r1, 2)
    add(r2, 2)
    pop({r7})
    sub(r7, 1)
    bne(VALUE)
    mov(r0, 0)


@micropython.asm_thumb
def largest(r0, r1, r2, r3):  # work, start, stop, step
    add(r1, r1, r1)
    add(r2, r2, r2)
    add(r3, r3, r3)
    label(BEST)
    mov(r5, r1)
    data(2, _LDRSH_R6)
    label(NEXT)
    add(r1, r1, r3)
    cmp(r1, r2)
    bge(DONE)
    data(2, _LDRSH_R4)
    cmp(r4, r6)
    ble(NEXT)
    b(BEST)
    label(DONE)
    lsr(r0, r5, 1)
