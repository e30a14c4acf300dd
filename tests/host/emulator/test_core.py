"""The processor against Unicorn, and its cycle counts against the Cortex-M0+ manual's."""

import random
import struct

import pytest
import unicorn
from unicorn import arm_const

from phonobeat.emulator import ChipError
from phonobeat.emulator.core import FLASH_START, RAM_START, Core
from support.chip import needs_chip

pytestmark = needs_chip

START = FLASH_START + 8
STACK = RAM_START + 0x1000
BREAKPOINT = 0xBE00
NOP = 0xBF00
EDGES = (0, 1, 2, 31, 32, 33, 255, 256, 0x7FFF, 0x8000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
UNICORN_REGISTERS = [getattr(arm_const, f"UC_ARM_REG_R{number}") for number in range(15)]


def image(*instructions):
    return struct.pack(f"<II{len(instructions) + 1}H", STACK, START | 1, *instructions, BREAKPOINT)


def random_instructions(chance):
    """Any arithmetic; a load or store through r7 or sp; a stack operation; or a conditional skip."""
    bits = chance.getrandbits
    point_r7 = 0xAF00 | bits(5)
    low_list = chance.randrange(1, 128)
    high = chance.choice([*range(13), 14])
    return chance.choice(
        [
            [bits(14)],
            [bits(14)],
            [0x4000 | bits(10)],
            [0x4000 | bits(10)],
            [chance.choice([0x4400, 0x4500, 0x4600]) | chance.randrange(8, 13) << 3 | high >> 3 << 7 | high & 7],
            [0x4600 | bits(3) << 3 | 0x80 | chance.randrange(5)],
            [chance.choice([0xB200, 0xB240, 0xB280, 0xB2C0, 0xBA00, 0xBA40, 0xBAC0]) | bits(6)],
            [point_r7, chance.randrange(0x6000, 0x9000) | 7 << 3],
            [point_r7, 0x2600 | 4 * bits(6), 0x5000 | bits(3) << 9 | 6 << 6 | 7 << 3 | bits(3)],
            [0x9000 | bits(12)],
            [0xA000 | bits(12)],
            [0x4800 | bits(3) << 8 | bits(4)],
            [point_r7, chance.choice([0xC700 | low_list, 0xCF00 | low_list, 0xCF80 | low_list])],
            [0xB400 | low_list | bits(1) << 8, 0xBC00 | chance.randrange(1, 256), 0xB000 | bits(1) << 7 | bits(2)],
            [0xD000 | chance.randrange(14) << 8, 0x1C00 | bits(9)],
            [0xD000 | chance.randrange(14) << 8, 0x1C00 | bits(9)],
            [0xF000, 0xF801, 0x2000 | bits(11)],
        ]
    )


def test_random_programs_end_as_they_do_on_unicorn():
    chance = random.Random(1)
    for _ in range(400):
        instructions = [0x4280]  # cmp r0, r0: the two may come out of reset with different flags
        instructions += [half for _ in range(25) for half in random_instructions(chance)]
        # Keep the flags where they can be compared.
        instructions += [
            half for condition in (0, 2, 4, 6) for half in (0xD000 | condition << 8, 0xB000 | 1 << condition)
        ]
        program, ram = image(*instructions), chance.randbytes(0x2000)
        start = [chance.choice([*EDGES, *(chance.getrandbits(32) for _ in range(6))]) for _ in range(15)]
        start[13] = STACK

        ours = Core(program)
        ours.write(RAM_START, ram)
        ours.registers[:15] = start
        assert ours.run(10_000)

        theirs = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        theirs.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        for address, content in (FLASH_START, program), (RAM_START, ram):
            theirs.mem_map(address, 0x2000)
            theirs.mem_write(address, content)
        for register, value in zip(UNICORN_REGISTERS, start, strict=True):
            theirs.reg_write(register, value)
        theirs.emu_start(START | 1, START + 2 * len(instructions))

        assert ours.registers[:15] == [theirs.reg_read(register) for register in UNICORN_REGISTERS], program.hex()
        assert ours.read(RAM_START, len(ram)) == theirs.mem_read(RAM_START, len(ram)), program.hex()


@pytest.mark.parametrize(
    ("instructions", "cycles"),
    [
        pytest.param([0x1840], 1, id="adds"),
        pytest.param([0x4348], 1, id="muls"),
        pytest.param([0x9800], 2, id="ldr"),
        pytest.param([0x9000], 2, id="str"),
        pytest.param([0xB50E], 5, id="push of 4"),
        pytest.param([0xA800, 0xC80E], 1 + 4, id="ldm of 3"),
        pytest.param([0xA800, 0xC006], 1 + 3, id="stm of 2"),
        pytest.param([0x4280, 0xD000, NOP], 1 + 2, id="branch taken"),
        pytest.param([0x4280, 0xD100, NOP], 1 + 1 + 1, id="branch not taken"),
        pytest.param([0xF000, 0xF801, 0xE000, 0x4770], 3 + 2 + 2, id="bl, bx and b"),
        pytest.param([0xF000, 0xF801, 0xE001, 0xB510, 0xBD10], 3 + 3 + 5 + 2, id="pop with pc"),
    ],
)
def test_cycles(instructions, cycles):
    core = Core(image(*instructions))
    assert core.run(100)
    assert core.cycles == cycles


@pytest.mark.parametrize(
    ("instructions", "cause"),
    [
        ([0xA800, 0x3002, 0x6800], "unaligned address 0x20001002"),
        ([0x2000, 0x6800], "bad address 0x0"),
        ([0xA000, 0x6000], "bad address 0x1ff0000c"),
        ([0xBF08, NOP], "lacks"),
        ([0xFB90, 0xF0F1], "lacks"),
        ([0xA000, 0x4700], "lacks"),
    ],
)
def test_what_a_board_would_fault_on_stops_it(instructions, cause):
    with pytest.raises(ChipError, match=cause):
        Core(image(*instructions)).run(100)
