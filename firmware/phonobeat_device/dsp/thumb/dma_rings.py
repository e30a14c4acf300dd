"""The assembly twin of `spread_sound` in dma_rings.py."""
# mypy: ignore-errors

from phonobeat_device.viper import micropython


@micropython.asm_thumb
def spread_sound(r0, r1, r2, r3):  # ring, out, word, ring_words
    """Eight samples at a time. r5 holds the word being taken apart, and r6 the sample being put together."""
    mov(r12, r0)
    lsl(r2, r2, 2)
    add(r2, r2, r0)  # the next word
    lsl(r3, r3, 2)
    add(r3, r3, r0)  # the ring's end
    mov(r4, 1)
    lsl(r4, r4, 12)
    neg(r4, r4)  # the top 20 bits
    mov(r0, 40)

    label(GROUP)
    ldr(r5, [r2, 0])
    lsl(r6, r5, 20)
    and_(r5, r4)
    str(r5, [r1, 0])

    ldr(r5, [r2, 4])
    lsr(r7, r5, 12)
    orr(r6, r7)
    and_(r6, r4)
    str(r6, [r1, 4])
    lsl(r6, r5, 8)
    and_(r6, r4)
    str(r6, [r1, 8])
    lsl(r6, r5, 28)

    ldr(r5, [r2, 8])
    lsr(r7, r5, 4)
    orr(r6, r7)
    and_(r6, r4)
    str(r6, [r1, 12])
    lsl(r6, r5, 16)

    ldr(r5, [r2, 12])
    lsr(r7, r5, 16)
    orr(r6, r7)
    and_(r6, r4)
    str(r6, [r1, 16])
    lsl(r6, r5, 4)
    and_(r6, r4)
    str(r6, [r1, 20])
    lsl(r6, r5, 24)

    ldr(r5, [r2, 16])
    lsr(r7, r5, 8)
    orr(r6, r7)
    and_(r6, r4)
    str(r6, [r1, 24])
    lsl(r5, r5, 12)
    str(r5, [r1, 28])

    add(r1, 32)
    add(r2, 20)
    cmp(r2, r3)
    bne(INSIDE)
    mov(r2, r12)
    label(INSIDE)
    sub(r0, 1)
    bne(GROUP)
