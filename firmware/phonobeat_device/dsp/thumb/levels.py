"""The assembly twin of levels.log_magnitudes."""
# mypy: ignore-errors

from phonobeat_device.viper import micropython


@micropython.asm_thumb
def log_magnitudes(r0, r1, r2):  # filtered, state, bands
    mov(r6, r1)
    mov(r7, r2)
    label(BAND)
    mov(r1, 32)  # the sum starts at the rounding floor
    mov(r2, 20)
    label(SAMPLE)
    ldr(r3, [r0, 0])
    asr(r4, r3, 31)
    eor(r3, r4)
    sub(r3, r3, r4)
    add(r1, r1, r3)
    add(r0, 4)
    sub(r2, 1)
    bne(SAMPLE)
    lsl(r1, r1, 4)
    mov(r5, 4)  # octaves
    label(HALVE)
    add(r5, 1)
    lsr(r1, r1, 1)
    lsr(r2, r1, 9)
    bne(HALVE)
    mov(r2, 255)  # the mantissa, and the parabola that bends it
    and_(r1, r2)
    add(r2, 1)
    sub(r2, r2, r1)
    mul(r2, r1)
    mov(r3, 11)
    mul(r2, r3)
    lsr(r2, r2, 13)
    lsl(r5, r5, 8)
    add(r5, r5, r1)
    add(r5, r5, r2)
    str(r5, [r6, 0])
    add(r6, 4)
    sub(r7, 1)
    bne(BAND)
    mov(r0, 0)
