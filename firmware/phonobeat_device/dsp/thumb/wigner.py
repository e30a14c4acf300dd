"""The assembly twin of wigner.lag_products."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# The assembler lacks ldrsh. These load from r0 + r1 or r0 + r2.
_LDRSH_R3_AHEAD = const(0x5E43)
_LDRSH_R4_BEHIND = const(0x5E84)


@micropython.asm_thumb
def lag_products(r0, r1, r2, r3):  # work, source, target, frames
    add(r2, r2, r2)
    add(r7, r0, r2)  # the target's address
    add(r1, r1, r1)
    add(r0, r0, r1)  # the centre's address
    b(NEXT_FRAME)

    label(FRAME)
    push({r3})
    mov(r1, 0)  # the lag in bytes
    label(LAG)
    mov(r5, 1)
    lsl(r5, r5, 12)  # real
    mov(r6, r5)  # imaginary
    neg(r2, r1)
    mov(r3, 2)
    label(SAMPLE)
    push({r3})
    data(2, _LDRSH_R3_AHEAD)  # a
    data(2, _LDRSH_R4_BEHIND)  # c
    mul(r4, r3)
    add(r5, r5, r4)
    add(r0, 2)
    data(2, _LDRSH_R4_BEHIND)  # d
    mul(r3, r4)
    sub(r6, r6, r3)
    data(2, _LDRSH_R3_AHEAD)  # b
    mul(r4, r3)
    add(r5, r5, r4)
    sub(r0, 2)
    data(2, _LDRSH_R4_BEHIND)  # c
    mul(r4, r3)
    add(r6, r6, r4)
    add(r0, 4)
    pop({r3})
    sub(r3, 1)
    bne(SAMPLE)
    sub(r0, 8)
    asr(r5, r5, 13)
    strh(r5, [r7, 0])
    asr(r6, r6, 13)
    strh(r6, [r7, 2])
    add(r7, 4)
    add(r1, 4)
    cmp(r1, 44)
    bne(LAG)
    add(r0, 8)
    pop({r3})
    label(NEXT_FRAME)
    sub(r3, 1)
    bpl(FRAME)
    mov(r0, 0)
