"""A printable case for a Pico, the ECG board, the cell, the switch and the button, worn on the strap.

Both sockets are in one wall, behind a shutter that uncovers only one at a time. A plug in either stands in the
shutter's way, so the other stays covered until that plug is pulled out.
"""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from itertools import combinations
from pathlib import Path

import case_parts as parts
import numpy as np
from case_parts import Size
from manifold3d import CrossSection, Manifold
from matplotlib.figure import Figure
from solids import checked_size, collide, is_one_solid, show, to_mesh

_STEP_MM = 0.1  # the shutter is tried at every such step of its travel
_LIFT_MM = 1.0
_SHELL, _LID, _SHUTTER, _PLUG = "#c9d3dd", "#e8edf1", "#ff8a3d", "#555555"
_COLOURS = {"Pico": "#2fae66", "ECG board": "#e0453a", "cell": "#e5c85a", "switch": "#666666", "button": "#4a90d9"}


def interlock_problems(size: Size, shutter: Callable[[float], Manifold]) -> list[str]:
    """What is wrong with a shutter, given as its solid for each place of its left end.

    It is tried wherever the case lets it go. A socket counts as covered only if no straight line from outside reaches
    its opening, and as plugged as soon as the bare metal of a plug fits.
    """
    closed = parts.base(size) + parts.lid(size)
    lead = parts.lead_plug(size, size.lead_plug_mm)
    usb = parts.usb_plug(size, size.usb_plug_width_mm, size.usb_plug_height_mm)
    shaft, shell = parts.lead_plug(size, parts.LEAD_SHAFT_MM), parts.usb_plug(size, *parts.USB_SHELL_MM)
    front = closed.trim_by_plane((0, -1, 0), 0)
    places_mm = np.arange(size.travel_mm[0] - 3, size.travel_mm[1] + 3, _STEP_MM)
    tried = [plate for plate in map(shutter, places_mm) if not collide(plate, front)]

    def covers(plate: Manifold, plug: Manifold) -> bool:
        return bool((_from_the_front(plug) - _from_the_front(plate)).area() < 1e-6)

    middle = shutter(sum(size.travel_mm) / 2)
    ways_out = [(0, -_LIFT_MM, 0), (0, 0, _LIFT_MM), (0, 0, -_LIFT_MM)]
    rules = {
        "the lead cannot be plugged in": any(not collide(lead, plate + front) for plate in tried[-3:]),
        "USB cannot be plugged in": any(not collide(usb, plate + front) for plate in tried[:3]),
        "the USB socket shows while the lead is in": all(covers(p, usb) for p in tried if not collide(p, shaft)),
        "the jack shows while USB is in": all(covers(p, lead) for p in tried if not collide(p, shell)),
        "the shutter can come out": all(collide(middle.translate(way), closed) for way in ways_out),
    }
    return [problem for problem, holds in rules.items() if not holds]


def _from_the_front(solid: Manifold) -> CrossSection:
    return solid.rotate((-90, 0, 0)).project()


def printed(size: Size) -> dict[str, Manifold]:
    """The parts in their places, with the jack open."""
    shutter = parts.shutter(size, size.travel_mm[1])
    return {"base": parts.base(size), "lid": parts.lid(size), "shutter": shutter, "door": parts.door(size)}


def problems(size: Size) -> list[str]:
    """Why a case of this size would not work. Empty if it would."""
    if not all(0 < getattr(size, field.name) < 90 for field in fields(size)):
        return ["every size must be above 0 and under 90 mm"]
    rules = {
        "the jack is too near the USB socket for a shutter": size.usb_x_mm[0] - size.jack_x_mm[1] >= 3,
        "the shutter has no room to slide": size.screws[0][0] + 2 <= size.travel_mm[0]
        and size.travel_mm[1] + size.shutter_mm <= size.screws[1][0] - 2,
        "a plug is too thick for the floor": size.window_z_mm[0] >= 2.5,
        "the strap is wider than the case": size.strap_width_mm + 8 <= size.depth_mm,
    }
    if not all(rules.values()):
        return [problem for problem, holds in rules.items() if not holds]
    made = printed(size)
    found = [f"the {name} is not one closed solid" for name, part in made.items() if not is_one_solid(part)]
    pairs = combinations((made | parts.contents(size)).items(), 2)
    found += [f"the {one} and the {other} collide" for (one, a), (other, b) in pairs if collide(a, b)]
    if not all(collide(made["door"].translate(way), made["base"]) for way in [(0, 0, _LIFT_MM), (0, _LIFT_MM, 0)]):
        found.append("the door does not stay shut")
    return found + interlock_problems(size, partial(parts.shutter, size))


def render(size: Size, path: Path) -> None:
    """Draw it open and closed, and its front with each plug in."""
    made, inside = printed(size), [(solid, _COLOURS[name]) for name, solid in parts.contents(size).items()]
    base, lids = (made["base"], _SHELL), [(made["lid"], _LID), (made["door"], _LID)]
    lead = (made["shutter"], _SHUTTER), (parts.lead_plug(size, size.lead_plug_mm), _PLUG)
    usb_plug = parts.usb_plug(size, size.usb_plug_width_mm, size.usb_plug_height_mm)
    usb = (parts.shutter(size, size.travel_mm[0]), _SHUTTER), (usb_plug, _PLUG)
    figure = Figure(figsize=(11, 7), layout="constrained")
    axes = figure.subplot_mosaic("ab;cd", height_ratios=(1.25, 1))
    show(axes["a"], "Cell, ECG board, Pico, button and switch", [base, lead[0], *inside], -12, -35)
    show(axes["b"], "From behind, the door half off", [base, lids[0], _half_off(made["door"]), *inside], 195, -45)
    show(axes["c"], "The lead is in: USB is covered", [base, *lids, *lead, *inside], 8, -68)
    show(axes["d"], "USB is in: the jack is covered", [base, *lids, *usb, *inside], -8, -68)
    figure.savefig(path, dpi=90)


def _half_off(door: Manifold) -> tuple[Manifold, str]:
    return door.translate((0, 25, 0)), _LID


def as_printed(size: Size) -> dict[str, Manifold]:
    """Each part lying on the face that needs no supports."""
    turns = {"base": (0, 0, 0), "lid": (180, 0, 0), "shutter": (-90, 0, 0), "door": (180, 0, 0)}
    turned = {name: part.rotate(turns[name]) for name, part in printed(size).items()}
    return {name: part.translate(-np.array(part.bounding_box()[:3])) for name, part in turned.items()}


def main() -> None:
    """Check the sizes given, and write the four parts and their picture."""
    size, folder = checked_size(Size, problems, __doc__, Path(__file__).with_suffix(""))
    for name, part in as_printed(size).items():
        to_mesh(part).export(folder / f"{name}.stl")
    render(size, folder / "render.png")
    outside = " by ".join(f"{length_mm:.0f}" for length_mm in to_mesh(parts.outline(size)).extents)
    print(f"{folder}: {outside} mm; everything fits, and each plug keeps the other's socket covered")


if __name__ == "__main__":
    main()
