import json

import pytest

import phonobeat
from phonobeat.cli import main
from phonobeat.client import connect
from phonobeat.errors import PhonobeatError
from phonobeat.simulator import Simulation
from phonobeat.transports import keys
from support.firmware import matched
from support.wearable import PORTS, Received, asynchronous, measure, simulation


def simulate(capsys, *arguments):
    assert main(["simulate", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def assert_agree(simulated, analysed):
    assert simulated.keys() == analysed.keys() and simulated["duration_s"] == analysed["duration_s"]
    assert any(entry["bpm"] for entry in analysed["rate"]) and analysed["sounds"]
    assert [entry["bpm"] for entry in simulated["rate"]] == [
        entry["bpm"] and pytest.approx(entry["bpm"], abs=1) for entry in analysed["rate"]
    ]
    assert simulated["sounds"] == [sound | {"t": pytest.approx(sound["t"], abs=0.01)} for sound in analysed["sounds"]]


@pytest.fixture(scope="module")
def synthetic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hearts")
    for mode in ("adult", "fetal"):
        assert main(["synth", str(folder / f"{mode}.wav"), "--mode", mode, "--duration", "12.31"]) == 0
    return folder


@pytest.mark.parametrize("board", PORTS)
@pytest.mark.parametrize("mode", ["adult", "fetal"])
def test_without_an_ecg_the_client_receives_exactly_what_analyze_gives(synthetic, capsys, board, mode):
    path = synthetic / f"{mode}.wav"
    capsys.readouterr()
    analysed = phonobeat.analyze(path, mode)
    assert simulate(capsys, path, "--board", board, "--mode", mode) == analysed
    assert analysed["summary"]["bpm"]


@pytest.mark.parametrize("board", PORTS)
@pytest.mark.parametrize("pattern", ["circor-test/*.wav", "cinc-test/*.hea"])
def test_real_recordings_agree_with_analyze(corpus, capsys, board, pattern):
    for path in sorted(corpus.glob(pattern))[:2]:
        simulated, analysed = simulate(capsys, path, "--board", board), phonobeat.analyze(path)
        assert_agree(simulated, analysed)
        assert not analysed["r_peaks"] or matched(simulated["r_peaks"], analysed["r_peaks"], 0.004) > 0.9


def test_the_demo_shows_a_rate_and_its_faults(capsys):
    assert main(["simulate", "--duration", "14", "--speed", "inf", "--fault", "disconnect@3+2", "--set", "name=7"]) == 0
    shown = capsys.readouterr().out
    assert "Connected to 7 " in shown and " bpm" in shown.splitlines()[-1]


def test_a_file_that_cannot_be_read_gets_an_error_document(capsys, tmp_path):
    assert main(["simulate", str(tmp_path / "none.wav"), "--json"]) == 1
    output = capsys.readouterr()
    assert json.loads(output.out).keys() == {"format", "file", "error"} and output.err.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "ecg_gain=5"], "ecg_gain must be from"),
        (["--board", "pico", "--link", "ble"], "no Bluetooth"),
        (["--json", "--fault", "overrun@1+20"], "the board restarted"),
    ],
)
def test_what_cannot_be_simulated_is_one_line(capsys, arguments, message):
    assert main(["simulate", *arguments]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments", ["--fault=fire@1+1", "--fault=overrun@1", "--speed=0", "--duration=nan", "--mtu=22"]
)
def test_bad_options_are_refused(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", arguments])


def test_a_flashed_folder_is_a_device(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "keys.json"))
    assert main(["monitor", "--device", f"sim:{tmp_path / 'board'}"]) == 1
    assert main(["flash", "--device", f"sim:{tmp_path / 'board'}"]) == 0

    @asynchronous
    async def listen():
        async with Simulation(flash=tmp_path / "board", speed=None) as board, connect(board.transport("ble")) as device:
            assert board.settings["key"] == keys.find(device.info.serial)
            await device.finish_at(8)
            return Received([item async for item in device])

    assert listen().document["rate"][-1]["bpm"] == pytest.approx(75, abs=3)


@asynchronous
async def test_the_boards_heap_is_a_limit():
    with pytest.raises(PhonobeatError, match="MemoryError"):
        await measure(simulation("esp32", heap_kb=40), 1)
