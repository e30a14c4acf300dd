"""The assembly twin of levels.log_magnitude."""
# mypy: ignore-errors

from phonobeat_device.viper import const, micropython

_ROUNDING_FLOOR = const(32)
# The assembler lacks this. It moves r0 on.
_LDM_R0_R3 = const(0xC808)


@micropython.asm_thumb
def log_magnitude(r0):  # band
    mov(r1, _ROUNDING_FLOOR)  # total
    mov(r2, 20)
    label(SAMPLE)
    data(2, _LDM_R0_R3)
    asr(r4, r3, 31)
    eor(r3, r4)
    sub(r3, r3, r4)
    add(r1, r1, r3)
    sub(r2, 1)
    bne(SAMPLE)

    mov(r0, 4)  # octaves
    lsl(r2, r1, 3)
    label(HALVE)
    add(r0, 1)
    mov(r1, r2)
    lsr(r2, r1, 1)
    cmp(r2, 255)
    bhi(HALVE)
    lsl(r0, r0, 8)

    sub(r1, 255)
    mov(r2, 255)
    add(r2, 2)
    sub(r2, r2, r1)  # 256 - total
    sub(r1, 1)
    mul(r2, r1)
    mov(r3, 11)
    mul(r2, r3)
    lsr(r2, r2, 13)
    add(r0, r0, r1)
    add(r0, r0, r2)
