"""The fakes must fail as the ports do, or the firmware's tests on them would prove nothing."""

import pytest

from support.fakes import on_fakes

PRELUDE = """
import select, sys, time
from array import array
from machine import ADC, I2S, WDT, Pin, Timer, mem32
def i2s(sck=None, ws=None):
    pins = [Pin(pin) for role in ("sck", "ws", "sd") for pin in world.wiring if world.wiring[pin] == role]
    sck, ws = sck or pins[0], ws or pins[1]
    return I2S(0, sck=sck, ws=ws, sd=pins[2], mode=I2S.RX, bits=32, format=I2S.MONO, rate=16000, ibuf=8193)
def radio():
    import bluetooth
    ble = bluetooth.BLE()
    ble.active(True)
    [[handle]] = ble.gatts_register_services([(bluetooth.UUID(1), [(bluetooth.UUID(2), 0x10)])])
    ble.irq(lambda event, data: event == 1 and globals().update(connection=data[0]))
    ble.receive(["connect"])
    return ble, handle
"""


def outcome(board, source):
    script = f"{PRELUDE}try:\n    exec({source!r})\nexcept BaseException as error:\n    print(type(error).__name__)"
    return on_fakes(board, script).strip()


@pytest.mark.parametrize(
    ("source", "rp2", "esp32"),
    [
        ("i2s(Pin(16), Pin(18))", "ValueError", ""),
        ("i2s(); world.flash_write(1)", "Violation", ""),
        ("Timer(0, freq=500, callback=print, hard=True)", "ValueError", "ValueError"),
        ("ADC(Pin(26)).read_uv()", "AttributeError", "ValueError"),
        ("Pin(25)", "Violation", ""),
        ("Pin(34, Pin.OUT)", "ValueError", "ValueError"),
        ("WDT(timeout=9000)", "ValueError", ""),
        ("WDT(timeout=1000); world.soft_reset(); time.sleep(2)", "Reset", "Reset"),
        ("mem32[0x400A0000]", "Violation", "Violation"),
        ("import rp2", "", "ImportError"),
        ("radio()[0].config(bond=True)", "ValueError", ""),
        ("radio()[0].config(rxbuf=99)", "ValueError", "ValueError"),
        ("radio()[0].gap_advertise(1, bytes(32))", "OSError", "OSError"),
        ("b, h = radio(); b.gatts_notify(0, h, b'x')", "OSError", "OSError"),
        ("b, h = radio(); b.gatts_read(h + 1)", "", "OSError"),
        ("b, h = radio()\nfor _ in range(999): b.gatts_notify(connection, h, b'x')", "", "OSError"),
        (
            "b, h = radio(); b.gatts_notify(connection, h, bytes(99)); b.transmit(); print(len(b.outbox[-1][2]))",
            "20",
            "20",
        ),
        ("b, h = radio(); b.receive(['write', h, '00' * 99]); print(len(b.gatts_read(h)))", "20", "20"),
        (
            "b, h = radio()\nfor _ in range(12): b.gatts_notify(connection, h, b'x')\n"
            "b.receive(['disconnect']); b.active(False); print(b.leaks)",
            "4",
            "0",
        ),
        ("WDT(timeout=8000); world.flash_read(80_000)", "", "Reset"),
        ("import gc; world.unloaded_bytes = 1000; print(gc.mem_free())", "1000", "21000"),
        ("world.inject('usb_stall', 999); sys.stdout.buffer.write(bytes(300)); print(world.now_ms)", "500", "0"),
    ],
)
def test_each_port_refuses_what_the_real_one_does(source, rp2, esp32):
    assert (outcome("pico_w", source), outcome("esp32", source)) == (rp2, esp32)


def test_the_pico_ws_attribute_table_overflows_in_silence():
    source = """
import bluetooth
ble, _ = radio()
uuid = bluetooth.UUID("7b0e0001-52c4-4f6e-9a3d-6c1be47a90d5")
print(len(ble.gatts_register_services([(uuid, [(uuid, 0x10)] * 9)])[0]), len(ble.outbox[-1][1][0][1]))
"""
    assert (outcome("pico_w", source), outcome("esp32", source)) == ("9 7", "9 9")


def test_an_exception_unregisters_the_radios_handler():
    source = "b, h = radio(); calls = []; b.irq(lambda *_: calls.append(1) + 1)\n"
    assert outcome("pico_w", source + "for _ in range(3): b.receive(['mtu', 50])\nprint(len(calls))") == "1"


def test_an_overrun_drops_the_newest_samples_on_rp2_and_the_oldest_on_esp32():
    source = """
microphone, poller, words = i2s(), select.poll(), array("i", bytes(4))
poller.register(microphone)
poller.poll(0)
world.busy_ms(800)
microphone.readinto(words)
print(words[0] != 0)  # the oldest samples are from before the microphone woke
"""
    assert (outcome("pico_w", source), outcome("esp32", source)) == ("False", "True")


DMA = """
import rp2
from phonobeat_device.boards.i2s_program import receive_left
machine = rp2.StateMachine(0, receive_left, 2_048_000, sideset_base=Pin(16), in_base=Pin(18))
first, dma, memory = rp2.DMA(), rp2.DMA(), bytearray(400)
def stream(count=100, request=4, **fields):
    fields = fields or dict(ring_size=0, ring_sel=False, chain_to=1)
    control = dma.pack_ctrl(inc_read=False, treq_sel=request, **fields)
    dma.config(read=0x50200020, write=memory, count=count, ctrl=control, trigger=True)
    machine.active(1)
"""


@pytest.mark.parametrize(
    ("source", "rp2040", "rp2350"),
    [
        ("stream(); world.flash_write(4); print(dma.count)", "65", "65"),
        ("stream(request=5); time.sleep(1); print(dma.count)", "100", "100"),
        ("stream(110); time.sleep(1); dma.count", "Violation", "Violation"),
        ("stream(); dma.close()", "Violation", "Violation"),
        ("stream(size=2); time.sleep(1); print(dma.count)", "0", "Violation"),  # MicroPython's default chain
        ("stream(ring_size=0, chain_to=0); dma.active(0)", "", "Violation"),
        (
            "rp2.StateMachine(0, receive_left, 2_000_000, sideset_base=Pin(16), in_base=Pin(18))",
            "Violation",
            "Violation",
        ),
        ("receive_left.code[0][1] = 18; receive_left.code[5][1] = 10; exec(again)", "Violation", "Violation"),
        ("receive_left.code[8][1] = 29; exec(again)", "Violation", "Violation"),
        (
            "from phonobeat_device import boards; board, port = boards.this_board()\n"
            "port.Analog(board, 26, 27, 1100); world.soft_reset()",
            "Violation",
            "Violation",
        ),
    ],
)
def test_pio_and_dma_fail_as_each_chips_do(source, rp2040, rp2350):
    source = f"{DMA}again = {DMA.splitlines()[3]!r}\n{source}"
    assert (outcome("pico_w", source), outcome("pico2_w", source)) == (rp2040, rp2350)


def test_collecting_and_walking_the_heap_take_a_picos_time():
    source = "import gc; time.sleep_ms(1); gc.collect(); gc.mem_free(); time.ticks_ms(); print(world.now_ms - 1)"
    assert outcome("pico_w", source) == "27"


def test_only_eight_timer_callbacks_outlast_a_busy_spell():
    source = "calls = []; timer = Timer(0, freq=500, callback=calls.append); world.busy_ms(100); print(len(calls))"
    assert outcome("esp32", source) == "8"


def test_a_plain_pico_has_no_bluetooth():
    assert outcome("pico", "import bluetooth") == "ImportError"
