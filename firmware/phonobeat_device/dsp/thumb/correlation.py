"""The assembly twin of correlation.correlate."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

# Instructions that the assembler lacks.
_UXTB_R2 = const(0xB2D2)
_LDRB_R6_R0_R2 = const(0x5C86)
_STM_R1_R5 = const(0xC120)
_CMP_R1_LR = const(0x4571)


@micropython.asm_thumb
def correlate(r0, r1, r2, r3):  # weights, sums, newest, plan
    lsr(r4, r3, 8)
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(lr, r4)  # the end of the sums; a shift by r3 reads only its low byte
    data(2, _LDRB_R6_R0_R2)
    sub(r6, 128)
    mov(r4, r6)  # later
    sub(r2, 1)
    data(2, _UXTB_R2)
    data(2, _LDRB_R6_R0_R2)
    sub(r6, 128)
    mov(r12, r6)  # earlier
    mov(r6, r4)
    b(NEXT)

    label(LAG)
    mul(r6, r4)  # later * last
    ldr(r7, [r1, 0])
    add(r5, r6, r7)
    asr(r7, r3)
    sub(r5, r5, r7)
    data(2, _LDRB_R6_R0_R2)
    sub(r6, 128)
    mov(r7, r12)
    mul(r7, r6)
    add(r5, r5, r7)
    data(2, _STM_R1_R5)
    sub(r2, 1)
    data(2, _UXTB_R2)
    label(NEXT)
    data(2, _CMP_R1_LR)
    bne(LAG)
    mov(r0, 0)
