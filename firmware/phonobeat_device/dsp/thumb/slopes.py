"""The assembly twins of slopes.py."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

_BLOCK = const(20)


@micropython.asm_thumb
def pack_slopes(r0, r1, r2, r3):  # sound, packed, start, before
    add(r1, r1, r2)
    push({r0, r3})
    mov(r2, _BLOCK)
    mov(r4, 0)  # peak
    mov(r5, 0)  # total
    label(MEASURE)
    ldr(r6, [r0, 0])
    add(r0, 4)
    sub(r7, r6, r3)
    bpl(RISING)
    neg(r7, r7)
    label(RISING)
    mov(r3, r6)
    add(r5, r5, r7)
    cmp(r7, r4)
    ble(MEASURED)
    mov(r4, r7)
    label(MEASURED)
    sub(r2, 1)
    bne(MEASURE)

    lsl(r4, r4, 7)
    label(HALVE)
    add(r2, 1)  # exponent
    lsr(r4, r4, 1)
    cmp(r4, 126)
    bgt(HALVE)
    strb(r2, [r1, 0])
    mov(r4, 6)
    mul(r5, r4)
    lsr(r5, r2)
    strb(r5, [r1, 1])

    pop({r0, r3})
    mov(r4, _BLOCK)
    label(PACK)
    ldr(r6, [r0, 0])
    add(r0, 4)
    sub(r7, r6, r3)
    mov(r3, r6)
    lsl(r7, r7, 8)
    asr(r7, r2)
    add(r7, 1)
    asr(r7, r7, 1)
    add(r7, 128)
    strb(r7, [r1, 2])
    add(r1, 1)
    sub(r4, 1)
    bne(PACK)
    mov(r0, r3)


@micropython.asm_thumb
def unpack_slopes(r0, r1, r2, r3):  # packed, work, start, target_and_top
    add(r0, r0, r2)
    lsr(r2, r3, 8)
    add(r1, r1, r2)
    add(r1, r1, r2)
    ldrb(r2, [r0, 0])
    sub(r3, r3, r2)  # a shift by r3 reads only its low byte
    mov(r4, _BLOCK)
    label(SLOPE)
    ldrb(r2, [r0, 2])
    sub(r2, 128)
    lsl(r2, r2, 7)
    asr(r2, r3)
    strh(r2, [r1, 0])
    add(r0, 1)
    add(r1, 2)
    sub(r4, 1)
    bne(SLOPE)
    mov(r0, 0)
