"""The assembly twin of fir.decimate."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# The assembler lacks these. Each moves its base register on.
_LDM_R0 = const(0xC800)
_LDM_R1 = const(0xC900)
_STM_R1 = const(0xC100)
_R4 = const(0x10)
_R5 = const(0x20)
_R6 = const(0x40)
_R7 = const(0x80)


@micropython.asm_thumb
def decimate(r0, r1, r2, r3):  # history, taps, out, plan
    push({r0})
    ldr(r4, [r3, 12])
    lsl(r4, r4, 2)
    add(r2, r2, r4)
    ldr(r4, [r3, 8])  # outputs to go
    b(NEXT_OUTPUT)

    label(OUTPUT)
    push({r0, r1, r2, r3, r4})
    mov(r2, 1)
    lsl(r2, r2, 10)  # the sum starts at a half
    ldr(r3, [r3, 0])
    lsr(r3, r3, 1)  # pairs of taps; an odd one sets the carry
    bcc(NEXT_PAIR)
    data(2, _LDM_R0 | _R4)
    data(2, _LDM_R1 | _R6)
    b(LAST_PRODUCT)
    label(PAIR)
    data(2, _LDM_R0 | _R4 | _R5)
    data(2, _LDM_R1 | _R6 | _R7)
    mul(r5, r7)
    add(r2, r2, r5)
    label(LAST_PRODUCT)
    mul(r4, r6)
    add(r2, r2, r4)
    label(NEXT_PAIR)
    sub(r3, 1)
    bpl(PAIR)
    asr(r5, r2, 11)
    pop({r0, r1, r2, r3, r4})
    str(r5, [r2, 0])
    add(r2, 4)
    ldr(r5, [r3, 4])
    lsl(r6, r5, 2)
    add(r0, r0, r6)
    label(NEXT_OUTPUT)
    sub(r4, 1)
    bpl(OUTPUT)

    pop({r1})
    ldr(r2, [r3, 0])
    ldr(r5, [r3, 4])
    sub(r2, r2, r5)  # samples to keep
    ble(DONE)
    label(KEEP)
    data(2, _LDM_R0 | _R4)
    data(2, _STM_R1 | _R4)
    sub(r2, 1)
    bne(KEEP)
    label(DONE)
    mov(r0, 0)
