"""The assembly twin of dense.dense."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

_WEIGHT_BITS = const(6)


@micropython.asm_thumb
def dense(r0, r1, r2, r3):  # layer, work, places, count
    lsl(r4, r2, 16)
    lsr(r4, r4, 16)
    add(r4, r4, r1)  # the target's address
    lsr(r2, r2, 16)
    add(r2, r2, r1)  # where the last input ended
    b(NEXT_INPUT)

    label(INPUT)
    push({r0, r3})
    ldrb(r5, [r0, 0])
    mov(r1, r2)
    mov(r12, r2)  # where this one starts
    add(r2, r2, r5)
    mov(r3, 1)
    lsl(r3, r3, 14)  # the inputs' sum, and the bias's zero in the same units
    label(SUM)
    ldrb(r5, [r1, 0])
    add(r3, r3, r5)
    add(r1, 1)
    cmp(r1, r2)
    bne(SUM)
    lsl(r3, r3, 7)
    mov(lr, r3)  # the excess
    ldrb(r3, [r0, 1])  # rows to go
    add(r0, 2)

    label(ROW)
    ldrb(r5, [r0, 0])
    lsl(r5, r5, 8)
    ldrb(r6, [r0, 1])
    orr(r5, r6)
    lsl(r5, r5, _WEIGHT_BITS)
    mov(r6, lr)
    sub(r5, r5, r6)
    mov(r1, r12)
    label(COLUMNS)
    ldrb(r6, [r1, 0])
    ldrb(r7, [r0, 2])
    mul(r6, r7)
    add(r5, r5, r6)
    ldrb(r6, [r1, 1])
    ldrb(r7, [r0, 3])
    mul(r6, r7)
    add(r5, r5, r6)
    ldrb(r6, [r1, 2])
    ldrb(r7, [r0, 4])
    mul(r6, r7)
    add(r5, r5, r6)
    ldrb(r6, [r1, 3])
    ldrb(r7, [r0, 5])
    mul(r6, r7)
    add(r5, r5, r6)
    add(r0, 4)
    add(r1, 4)
    cmp(r1, r2)
    bne(COLUMNS)
    add(r0, 2)
    asr(r5, r5, _WEIGHT_BITS)
    cmp(r5, 255)
    bls(STORE)
    asr(r5, r5, 31)
    mvn(r5, r5)  # nothing below the range, and all ones above it
    label(STORE)
    strb(r5, [r4, 0])
    add(r4, 1)
    sub(r3, 1)
    bne(ROW)
    pop({r0, r3})

    label(NEXT_INPUT)
    sub(r3, 1)
    bpl(INPUT)
    mov(r0, 0)
