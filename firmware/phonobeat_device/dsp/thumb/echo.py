"""The assembly twin of echo.comb."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# As in echo.py.
_FIRST_LAG = const(13)
_LAGS = const(112)


@micropython.asm_thumb
def comb(r0, r1, r2):  # history, sums, scale
    mov(r3, 0)
    str(r3, [r1, 4])  # the weights' sum, and the weighted history
    str(r3, [r1, 8])
    push({r1})
    ldrb(r4, [r0, 0])
    sub(r4, 128)  # the newest contrast
    add(r0, _LAGS - 2)
    mov(r5, _LAGS - 1)  # the lag; r3 is the best correlation
    lsl(r6, r5, 2)
    add(r1, r1, r6)

    label(LAG)
    cmp(r5, _FIRST_LAG)
    blt(MOVE)
    ldr(r6, [r1, 0])
    mov(r7, 1)
    lsl(r7, r7, 24)  # SUM_ZERO
    sub(r6, r6, r7)
    lsl(r7, r6, 1)
    add(r7, r7, r6)
    asr(r7, r7, 9)  # what fades
    sub(r6, r6, r7)
    ldrb(r7, [r0, 1])
    sub(r7, 128)
    mul(r7, r4)
    add(r6, r6, r7)
    mov(r7, 1)
    lsl(r7, r7, 24)
    add(r7, r7, r6)
    str(r7, [r1, 0])
    mul(r6, r2)
    asr(r6, r6, 18)  # the correlation
    cmp(r6, 0)
    ble(MOVE)
    cmp(r6, r3)
    ble(WEIGH)
    mov(r3, r6)
    label(WEIGH)
    mov(r7, r6)
    mul(r7, r6)
    mul(r6, r7)
    lsr(r6, r6, 6)  # its cube, the weight
    pop({r7})
    push({r7})
    push({r5})
    ldr(r5, [r7, 4])
    add(r5, r5, r6)
    str(r5, [r7, 4])
    ldr(r5, [r7, 20])  # how far ahead
    sub(r5, r0, r5)
    ldrb(r5, [r5, 0])
    mul(r6, r5)
    ldr(r5, [r7, 8])
    add(r5, r5, r6)
    str(r5, [r7, 8])
    pop({r5})
    label(MOVE)
    ldrb(r6, [r0, 0])
    strb(r6, [r0, 1])
    sub(r0, 1)
    sub(r1, 4)
    sub(r5, 1)
    bne(LAG)
    pop({r1})
    mov(r0, r3)
