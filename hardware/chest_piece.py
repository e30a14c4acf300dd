"""A printable bell that seals the microphone to the skin, and the cap that holds the microphone in it.

Millimetres throughout. The skin is at z = 0, and the microphone board's rows of pins run along x.
"""

import math
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from manifold3d import CrossSection, Manifold
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from solids import SEGMENTS, checked_size, cylinder, is_one_solid, show, to_mesh

_THINNEST_MM = 0.5
_SQUEEZE = 0.25
_CLEARANCE_MM = 0.2
# No two hard faces are airtight. The check holds the board this far off its seat, so that only the O-ring seals.
_ROUGHNESS_MM = 0.05
_RIM_MM = 3.0
_FLOOR_MM = 2.5
_CAP_MM = 2.5
_LUG_MM = 3.0
# Room above the board for its parts, and below it for solder.
_HEADROOM_MM, _SOLDER_MM = 3.0, 1.0
# For M2.5 self-tapping screws.
_PILOT_MM, _SCREW_MM, _PILOT_DEPTH_MM = 2.1, 2.8, 5.0


@dataclass(frozen=True)
class Size:
    """The defaults fit the common round INMP441 board."""

    bell_diameter_mm: float = 40.0
    bell_depth_mm: float = 3.5
    port_diameter_mm: float = 1.5
    # Of the smallest circle, centred on the sound hole, that holds the microphone board.
    board_diameter_mm: float = 14.0
    board_thickness_mm: float = 1.0
    # The flat strip between the board's rows of solder pads.
    seat_width_mm: float = 5.8
    ring_bore_mm: float = 2.5
    ring_thickness_mm: float = 1.0
    strap_width_mm: float = 25.0

    @property
    def seat_z_mm(self) -> float:
        """The height of the face that the microphone board lies on."""
        return self.bell_depth_mm + _FLOOR_MM

    @property
    def top_z_mm(self) -> float:
        """The height of the bell's top, where the cap lies."""
        return self.seat_z_mm + self.board_thickness_mm + _HEADROOM_MM

    @property
    def pocket_mm(self) -> float:
        """The diameter of the hollow for the board."""
        return self.board_diameter_mm + 2 * _CLEARANCE_MM

    @property
    def gland_mm(self) -> float:
        """The diameter of the O-ring's recess."""
        return self.ring_bore_mm + 2 * self.ring_thickness_mm + _CLEARANCE_MM

    @property
    def screws(self) -> list[tuple[float, float]]:
        """Where the cap's three screws stand."""
        radius_mm = self.pocket_mm / 2 + 3.5
        return [(radius_mm * math.cos(angle), radius_mm * math.sin(angle)) for angle in np.radians([90, 210, 330])]


def _box(x_mm: float, y_mm: float, bottom_mm: float, top_mm: float) -> Manifold:
    return Manifold.cube((x_mm, y_mm, top_mm - bottom_mm)).translate((-x_mm / 2, -y_mm / 2, bottom_mm))


def _torus(centre_diameter_mm: float, thickness_mm: float, z_mm: float) -> Manifold:
    return CrossSection.circle(thickness_mm / 2, 16).translate((centre_diameter_mm / 2, z_mm)).revolve(SEGMENTS)


def bell(size: Size) -> Manifold:
    """The part that touches the skin, with the strap's lugs and the microphone's seat."""
    outer_mm, top_mm, seat_mm = size.bell_diameter_mm / 2, size.top_z_mm, size.seat_z_mm
    angles = np.radians(np.linspace(200, 360, 9))
    rim = [(outer_mm + _RIM_MM / 2 * (math.cos(a) - 1), _RIM_MM / 2 * (1 + math.sin(a))) for a in angles]
    body = CrossSection([[(0, size.bell_depth_mm), *rim, (outer_mm, top_mm), (0, top_mm)]]).revolve(SEGMENTS)
    lugs = _box(size.bell_diameter_mm + 12, size.strap_width_mm + 7, top_mm - _LUG_MM, top_mm)
    for side in (-1, 1):
        lugs -= _box(2.5, size.strap_width_mm + 1, 0, top_mm + 1).translate((side * (outer_mm + 1.75), 0, 0))
    body += lugs
    body -= _torus(size.bell_diameter_mm, 2.0, 3.5)  # for a band that holds a film over the mouth
    body -= cylinder(size.pocket_mm, seat_mm - _SOLDER_MM, top_mm + 1) - _box(99, size.seat_width_mm, 0, seat_mm)
    body -= cylinder(size.gland_mm, seat_mm - size.ring_thickness_mm * (1 - _SQUEEZE), seat_mm + 0.5)
    body -= cylinder(size.port_diameter_mm, 0, seat_mm)
    for place in size.screws:
        body -= cylinder(_PILOT_MM, top_mm - _PILOT_DEPTH_MM, top_mm + 1, place)
    return body


def cap(size: Size) -> Manifold:
    """Two feet press the board onto its seat, clear of the microphone between them. The wires leave by the window."""
    top_mm, reach_mm = size.top_z_mm, size.board_diameter_mm - 5
    feet = cylinder(size.board_diameter_mm, top_mm - _HEADROOM_MM, top_mm + 1) ^ _box(99, 3.5, 0, 99)
    body = cylinder(size.pocket_mm + 13, top_mm, top_mm + _CAP_MM) + feet
    body -= _box(reach_mm, size.board_diameter_mm - 3, 0, 99)
    for place in size.screws:
        body -= cylinder(_SCREW_MM, 0, 99, place)
    return body


def microphone_board(size: Size) -> Manifold:
    """A plain disc in its place, for checking the fit."""
    return cylinder(size.board_diameter_mm, size.seat_z_mm, size.seat_z_mm + size.board_thickness_mm)


def o_ring(size: Size) -> Manifold:
    """Unsqueezed, so it overlaps the faces that it presses on."""
    middle_mm = size.seat_z_mm - size.ring_thickness_mm * (1 - _SQUEEZE) / 2
    return _torus(size.ring_bore_mm + size.ring_thickness_mm, size.ring_thickness_mm, middle_mm)


def sealed_air_mm3(size: Size, with_ring: bool = True) -> float | None:
    """The volume of the air at the sound hole when the bell is on skin. None if that air reaches the room."""
    room = cylinder(3 * size.bell_diameter_mm, 0.3, 3 * size.top_z_mm)  # the rim sinks 0.3 mm into the skin
    air = room - bell(size) - microphone_board(size).translate((0, 0, _ROUGHNESS_MM))
    hole = cylinder(0.5, size.seat_z_mm - 0.2, size.seat_z_mm)
    pockets = (air - o_ring(size) if with_ring else air).decompose()
    heard = next(pocket for pocket in pockets if not (pocket ^ hole).is_empty())
    bottom_mm, top_mm = heard.bounding_box()[2::3]
    return float(heard.volume()) if bottom_mm < 0.5 and top_mm < size.top_z_mm else None


def problems(size: Size) -> list[str]:
    """Why a chest piece of this size would not work. Empty if it would."""
    if not all(0 < getattr(size, field.name) < 90 for field in fields(size)):
        return ["every size must be above 0 and under 90 mm"]
    rules = {
        "the O-ring leaves too little of the seat": size.seat_width_mm - size.gland_mm >= 2 * _THINNEST_MM,
        "the port is too wide for the O-ring": size.ring_bore_mm - size.port_diameter_mm >= _THINNEST_MM,
        "the bell is too narrow for the cap": size.bell_diameter_mm >= size.pocket_mm + 13,
        "the board is too small for the cap's feet": size.board_diameter_mm >= 10,
        "the bell is so shallow that skin would block the port": size.bell_depth_mm >= 2,
    }
    if not all(rules.values()):
        return [problem for problem, holds in rules.items() if not holds]
    parts = bell(size), cap(size), microphone_board(size)
    rules = {
        "a part is not one closed solid": all(map(is_one_solid, parts[:2])),
        "the parts collide": all((parts[index] ^ parts[index - 1]).volume() < 0.01 for index in range(3)),
        "the air at the microphone is not sealed": sealed_air_mm3(size) is not None,
    }
    return [problem for problem, holds in rules.items() if not holds]


def _section(axes: Axes, size: Size) -> None:
    parts = {"bell": bell, "cap": cap, "microphone board": microphone_board, "O-ring": o_ring}
    for (name, part), colour in zip(parts.items(), ("#9aa7b4", "#d9b36c", "#2e8b57", "#111111"), strict=True):
        for index, outline in enumerate(part(size).rotate((-90, 0, 0)).slice(0).to_polygons()):
            axes.fill(*outline.T, facecolor=colour, edgecolor="black", linewidth=0.5, label=None if index else name)
    axes.axhline(0, color="#c0392b", label="skin")
    axes.set(aspect="equal", xlabel="mm", title="Section along the strap")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=5, frameon=False)


def render(size: Size, path: Path) -> None:
    """Draw it from above, from the skin's side and in section."""
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    axes = figure.subplot_mosaic("ab;cc")
    show(axes["a"], "Cap lifted off", [(bell(size) + cap(size).translate((0, 0, 24)), "white")], 25, -50)
    show(axes["b"], "Skin side", [(bell(size), "white")], 25, -130)
    _section(axes["c"], size)
    figure.savefig(path, dpi=90)


def main() -> None:
    """Check the sizes given, and write the two parts and their picture."""
    size, folder = checked_size(Size, problems, __doc__, Path(__file__).with_suffix(""))
    to_mesh(bell(size)).export(folder / "bell.stl")
    to_mesh(cap(size).rotate((180, 0, 0))).export(folder / "cap.stl")  # feet up, as it prints
    render(size, folder / "render.png")
    print(f"{folder}: closed solids that do not collide; {sealed_air_mm3(size):.0f} mm³ of air is sealed in")


if __name__ == "__main__":
    main()
