from pathlib import Path

import chest_piece as model
import pytest
import trimesh

HARDWARE = Path(__file__).parents[2] / "hardware"


@pytest.mark.parametrize(
    "changes",
    [{}, {"bell_diameter_mm": 55, "bell_depth_mm": 5}, {"board_diameter_mm": 22, "board_thickness_mm": 1.6}],
    ids=["default", "fetal", "large-board"],
)
def test_the_parts_are_solid_fit_together_and_seal(changes):
    assert model.problems(model.Size(**changes)) == []


def test_it_is_the_o_ring_that_seals():
    assert 1000 < model.sealed_air_mm3(model.Size()) < 2000
    assert model.sealed_air_mm3(model.Size(), with_ring=False) is None


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"port_diameter_mm": 2.4}, "port is too wide"),
        ({"ring_bore_mm": 4}, "too little of the seat"),
        ({"bell_diameter_mm": 20}, "too narrow"),
        ({"bell_depth_mm": -1}, "above 0"),
        ({"ring_thickness_mm": 0.1}, "not sealed"),
    ],
)
def test_sizes_that_cannot_work_are_refused(changes, problem):
    assert problem in "; ".join(model.problems(model.Size(**changes)))


@pytest.mark.parametrize("part", ["bell", "cap"])
def test_the_published_mesh_is_watertight_and_current(part):
    """If this fails, run `make hardware`."""
    mesh = trimesh.load_mesh(HARDWARE / "chest_piece" / f"{part}.stl")
    assert mesh.is_volume and mesh.body_count == 1
    assert mesh.volume == pytest.approx(getattr(model, part)(model.Size()).volume(), rel=1e-4)
