"""As read by bumble's own profile clients, which share no code with the firmware."""

import pytest
from bumble.core import UUID, AdvertisingData
from bumble.device import Peer
from bumble.profiles.battery_service import BatteryServiceProxy
from bumble.profiles.device_information_service import DeviceInformationServiceProxy
from bumble.profiles.heart_rate_service import HeartRateService, HeartRateServiceProxy

from phonobeat_device import VERSION, events
from phonobeat_device.link.heart_rate import HeartRate
from support.wearable import PORTS, Central, asynchronous, heart, simulation


async def listen(board, duration_s):
    peer = Peer(await board.radio.connect())
    service = await peer.discover_service_and_create_proxy(HeartRateServiceProxy)
    measurements = []
    await service.heart_rate_measurement.subscribe(measurements.append)
    await board.sleep(duration_s)
    return peer, service, measurements


@pytest.mark.parametrize(("name", "model"), [("pico_w", "Pico W"), ("esp32", "ESP32")])
@asynchronous
async def test_any_heart_rate_app_reads_the_device_without_a_key(name, model):
    async with simulation(name, signal=heart(bpm=150).recording(), battery_mv=3875) as board:
        peer, service, measurements = await listen(board, 10)
        battery = await peer.discover_service_and_create_proxy(BatteryServiceProxy)
        information = await peer.discover_service_and_create_proxy(DeviceInformationServiceProxy)
        assert await service.body_sensor_location.read_value() == HeartRateService.BodySensorLocation.CHEST
        assert await battery.battery_level.read_value() == 60
        assert await information.manufacturer_name.read_value() == "Phonobeat"
        assert await information.model_number.read_value() == model
        assert await information.serial_number.read_value() == "e66141040300513d"
        assert await information.firmware_revision.read_value() == VERSION
    assert len(measurements) == 9
    assert (measurements[0].heart_rate, measurements[0].sensor_contact_detected) == (0, False)
    for measurement in measurements[-3:]:
        assert (measurement.heart_rate, measurement.sensor_contact_detected) == (150, True)
        assert len(measurement.rr_intervals) in (2, 3)
        assert list(measurement.rr_intervals) == pytest.approx([0.4] * len(measurement.rr_intervals), abs=0.004)


@pytest.mark.parametrize(("mode", "bpm"), [("adult", 72), ("fetal", 144)])
@asynchronous
async def test_without_an_ecg_the_intervals_come_from_the_sounds(mode, bpm):
    settings = {"mode": mode, "ecg": False}
    async with simulation(settings=settings, signal=heart(bpm=bpm, mode=mode).recording()) as board:
        *_, measurements = await listen(board, 16)
    intervals_s = [interval_s for measurement in measurements for interval_s in measurement.rr_intervals or ()]
    assert measurements[-1].heart_rate == bpm and len(intervals_s) > 5
    assert intervals_s == pytest.approx([60 / bpm] * len(intervals_s), abs=0.015)


def test_intervals_are_in_order_in_1024ths_and_only_between_trusted_beats():
    service = HeartRate(fetal=False)
    service.measurement(700, 0, 700)
    for time_ms, interval_ms in [(0xFFFF00, 0), (244, 500), (994, 750), (2000, 0), (3000, 1000)]:
        service.on_event(events.R_PEAK, time_ms, interval_ms)
    parsed = HeartRateService.HeartRateMeasurement.from_bytes(bytes(service.measurement(704, 0, 700)))
    assert (parsed.heart_rate, list(parsed.rr_intervals)) == (70, [0.5, 0.75, 1.0])


def test_the_ecg_does_not_stand_in_for_a_rate_that_is_not_shown():
    assert bytes(HeartRate(fetal=False).measurement(0, 0, 700)) == b"\x04\0"


def test_a_rate_that_may_be_the_mothers_is_withheld():
    service = HeartRate(fetal=True)
    service.on_event(events.BEAT, 0, 700)
    assert bytes(service.measurement(850, events.FLAG_MATERNAL_SUSPECT, 850)) == b"\x04\0"
    assert bytes(service.measurement(0, 0, 850)) == b"\x04\0"


@pytest.mark.parametrize("name", PORTS)
@asynchronous
async def test_a_subscription_does_not_pass_to_the_next_client(name):
    async with simulation(name) as board:
        peer, _, measurements = await listen(board, 2)
        await peer.connection.disconnect()
        stranger = await Central.connect(board)
        await board.sleep(3)
        assert measurements and not stranger.packets


@asynchronous
async def test_the_heart_rate_service_can_be_turned_off():
    async with simulation(settings={"heart_rate_service": False, "name": "Eighteen letters!!"}) as board:
        advertisement = AdvertisingData.from_bytes(await board.radio.advertisement())
        assert advertisement.get(AdvertisingData.COMPLETE_LOCAL_NAME) == "Eighteen letters!!"
        assert not advertisement.get(AdvertisingData.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS)
        stranger = await Central.connect(board)
        assert not stranger.peer.get_services_by_uuid(UUID("180D"))
        await board.sleep(43)
        assert not stranger.connected and not stranger.packets
