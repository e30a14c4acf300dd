"""The assembly twin of levels.log_magnitude."""
# mypy: ignore-errors

from phonobeat_device.viper import micropython


@micropython.asm_thumb
def log_magnitude(r0):  # band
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
    mov(r0, 4)
    label(HALVE)
    add(r0, 1)
    lsr(r1, r1, 1)
    lsr(r2, r1, 9)
    bne(HALVE)
    mov(r2, 255)
    and_(r1, r2)
    add(r2, 1)
    sub(r2, r2, r1)
    mul(r2, r1)
    mov(r3, 11)
    mul(r2, r3)
    lsr(r2, r2, 13)
    lsl(r0, r0, 8)
    add(r0, r0, r1)
    add(r0, r0, r2)
