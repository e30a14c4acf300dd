from pathlib import Path

import case
import case_parts as parts
import pytest
import trimesh
from solids import block

SIZE = parts.Size()


def test_everything_fits_and_each_plug_keeps_the_others_socket_covered():
    assert case.problems(SIZE) == []


def test_the_check_sees_a_shutter_that_is_too_short_to_cover_usb(monkeypatch):
    """Cut 2 mm short, it still covers USB beside the lead's plug, but not beside the shaft of one half pushed in."""

    def short(left_mm):
        end_mm = left_mm + SIZE.shutter_mm
        return parts.shutter(SIZE, left_mm) - block((end_mm - 2, 99), (-9, 9), (0, 99))

    monkeypatch.setattr(case, "_STEP_MM", 0.4)
    assert "the USB socket shows while the lead is in" in case.interlock_problems(SIZE, short)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"jack_along_mm": 38}, "too near the USB socket"),
        ({"jack_along_mm": 8}, "no room to slide"),
        ({"usb_plug_height_mm": 14}, "too thick for the floor"),
        ({"strap_width_mm": 70}, "wider than the case"),
        ({"cell_width_mm": 0}, "above 0"),
    ],
)
def test_sizes_that_cannot_work_are_refused(changes, problem):
    assert problem in "; ".join(case.problems(parts.Size(**changes)))


def test_the_published_meshes_are_watertight_and_current():
    """If this fails, run `make hardware`."""
    for name, part in case.as_printed(SIZE).items():
        mesh = trimesh.load_mesh(Path(case.__file__).with_suffix("") / f"{name}.stl")
        assert mesh.is_volume and mesh.body_count == 1
        assert mesh.volume == pytest.approx(part.volume(), rel=1e-4)
