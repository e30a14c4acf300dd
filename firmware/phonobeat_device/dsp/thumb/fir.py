"""The assembly twin of fir.decimate."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# The assembler lacks these. Each moves its base register on.
_LDM_R0_R4 = const(0xC810)
_LDM_R1_R5 = const(0xC920)
_STM_R1_R4 = const(0xC110)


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
    ldr(r3, [r3, 0])
    lsl(r3, r3, 2)
    add(r3, r3, r0)  # r0 and r3 close in on the middle from both ends
    mov(r2, 1)
    lsl(r2, r2, 10)  # the sum starts at a half
    mov(r4, 0)
    mov(r5, 0)
    label(PAIR)
    mul(r4, r5)
    add(r2, r2, r4)
    sub(r3, 4)
    ldr(r6, [r3, 0])
    data(2, _LDM_R0_R4)
    data(2, _LDM_R1_R5)
    add(r4, r4, r6)
    cmp(r0, r3)
    bls(PAIR)
    mul(r6, r5)  # the middle sample counts once
    add(r2, r2, r6)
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
    data(2, _LDM_R0_R4)
    data(2, _STM_R1_R4)
    sub(r2, 1)
    bne(KEEP)
    label(DONE)
    mov(r0, 0)
