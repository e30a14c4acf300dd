import asyncio
import json
from dataclasses import replace

import numpy as np
import pytest

from phonobeat import cli
from phonobeat.bench import procedure, trials
from phonobeat.client import connect
from phonobeat.errors import PhonobeatError
from phonobeat.simulator import Simulation


def bench(plan, settings, rig=procedure.SimulatedRig):
    async def run():
        async with (
            Simulation(settings=settings, speed=None, usb_power=True) as simulation,
            connect(simulation.transport("usb")) as device,
        ):
            await procedure.require_ecg(device)
            return {trial.name: score async for trial, score in procedure.run(device, rig(simulation), plan)}

    return asyncio.run(run())


def test_the_whole_procedure_passes_on_a_flashed_simulated_board(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PHONOBEAT_KEYS", str(tmp_path / "keys.json"))
    assert cli.main(["flash", "--device", f"sim:{tmp_path}/board"]) == 0
    capsys.readouterr()
    status = cli.main(["bench", "--device", f"sim:{tmp_path}/board", "--json"])
    rows = json.loads(capsys.readouterr().out)["trials"]
    assert [row for row in rows if not row["passed"]] == []
    assert status == 0 and {row["group"] for row in rows} == set(trials.GROUPS)


def test_a_fetal_step_passes():
    plan = [trial for trial in trials.plan("fetal", sound=True, ecg=False) if trial.group == "steps"]
    scores = bench(plan[:1], {"bench": True, "mode": "fetal"})
    assert scores["sound from 140 to 90 bpm"].passed, scores


def test_a_board_that_reports_the_wrong_rate_fails():
    class FastRig(procedure.SimulatedRig):
        def play(self, stimulus):
            super().play(replace(stimulus, ecg=np.tile(stimulus.ecg, 2)[::2]))

    plan = [trial for trial in trials.plan("adult", sound=False, ecg=True) if trial.name == "ECG at 60 bpm"]
    score = bench(plan, {"bench": True}, FastRig)["ECG at 60 bpm"]
    assert not score.passed and float(score.reported.split()[0]) == pytest.approx(120, abs=3)


def test_the_ecg_is_not_tested_under_usb_power_without_bench_mode():
    with pytest.raises(PhonobeatError, match="config bench=true"):
        bench([], {})
