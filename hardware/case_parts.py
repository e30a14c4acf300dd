"""The case's four printed parts, and plain stand-ins for what goes in it. `case.py` checks and writes them.

Millimetres throughout. The strap runs along x, and the skin is at z = 0. The origin is the corner of the boards' bay
between the front wall, which has both sockets, and the wall of the cell's bay, which lies to the left.
"""

from dataclasses import dataclass
from itertools import product

from manifold3d import CrossSection, Manifold
from solids import Span, around, block, cylinder

CLEARANCE_MM = 0.2
_WALL_MM = 1.8
_FLOOR_MM = 1.6  # and the lid and the door
_RAIL_MM = 3.0  # the walls that the door slides in
_CORNER_MM = 2.0
_ROUND = 32  # sides of a small circle
# The front wall is two skins with the shutter between them.
_SKIN_MM, _SHUTTER_MM = 1.2, 1.6
_FRONT_MM = 2 * _SKIN_MM + _SHUTTER_MM + 2 * CLEARANCE_MM
_OVERLAP_MM = 1.5  # of the shutter, all round an opening
_BAY_WIDTH_MM, _LEAST_DEPTH_MM = 62.0, 60.0
_CELL_PLUG_MM = 6.0  # left free at the cell's end
_SWELLING = 1.2  # a pouch cell thickens with age, and must never be squeezed
_SOLDER_MM = 2.5  # under the ECG board
# For M2 and M2.5 self-tapping screws.
_SMALL_PILOT_MM, _PILOT_MM, _SCREW_MM = 1.7, 2.1, 2.8

# A Pico: its width, length and thickness, its holes from the middle of its USB end, and its socket.
_PICO_MM, _PICO_AT = (21.0, 51.0, 1.0), (48.5, 0.3)
_PICO_HOLES = [(x, y) for x in (-5.7, 5.7) for y in (2.0, 49.0)]
_USB_SOCKET_MM, _USB_NOSE_MM = (8.0, 2.6), 1.3
_LED_AT = (5.7, 4.7)
# SparkFun's AD8232 board, from its layout file, with its jack to the front.
_ECG_MM, _ECG_X_MM, _ECG_HOLE_MM = (35.56, 27.94, 1.6), 0.5, 2.54
_JACK_BODY_MM = (6.0, 14.0)
# The metal of each plug, which is all that is in the shutter's way if it is only half pushed in.
LEAD_SHAFT_MM, USB_SHELL_MM = 3.5, (6.8, 1.8)
# An EG1218 lying on its side, and a 12 mm tactile switch.
_SWITCH_MM, _SWITCH_X_MM = (11.6, 5.4, 4.0), 22.0
_BUTTON_MM, _BUTTON_AT = (12.0, 3.5), (12.0, 41.0)


@dataclass(frozen=True)
class Size:
    """The defaults fit the parts list's first choices."""

    cell_length_mm: float = 60.0
    cell_width_mm: float = 36.0
    cell_thickness_mm: float = 7.0
    # The ECG board's jack: its axis from the board's left edge and above its top, and how far it overhangs.
    jack_along_mm: float = 25.0
    jack_height_mm: float = 2.5
    jack_nose_mm: float = 2.5
    # The bodies of the two plugs.
    lead_plug_mm: float = 8.0
    usb_plug_width_mm: float = 11.5
    usb_plug_height_mm: float = 8.0
    strap_width_mm: float = 25.0

    @property
    def axis_z_mm(self) -> float:
        """The height of both sockets."""
        return _FLOOR_MM + _SOLDER_MM + _ECG_MM[2] + self.jack_height_mm

    @property
    def window_z_mm(self) -> Span:
        """The height of the openings for the plugs."""
        return around(self.axis_z_mm, max(self.lead_plug_mm, self.usb_plug_height_mm) + 2 * CLEARANCE_MM)

    @property
    def top_z_mm(self) -> float:
        """The underside of the lid and of the door."""
        return max(self.window_z_mm[1] + _OVERLAP_MM + CLEARANCE_MM, _FLOOR_MM + _SWELLING * self.cell_thickness_mm)

    @property
    def depth_mm(self) -> float:
        """The inside of the back wall."""
        return max(_LEAST_DEPTH_MM, self.cell_length_mm + _CELL_PLUG_MM + _WALL_MM - _FRONT_MM)

    @property
    def cell_bay_x_mm(self) -> Span:
        """Between the door's rails."""
        return -_RAIL_MM - self.cell_width_mm - 1, -_RAIL_MM

    @property
    def jack_x_mm(self) -> Span:
        """The opening for the electrode lead."""
        return around(_ECG_X_MM + self.jack_along_mm, self.lead_plug_mm + 2 * CLEARANCE_MM)

    @property
    def usb_x_mm(self) -> Span:
        """The opening for the USB plug."""
        return around(_PICO_AT[0], self.usb_plug_width_mm + 2 * CLEARANCE_MM)

    @property
    def shutter_mm(self) -> float:
        """Its length. Resting against the lead's bare shaft, it still reaches past the USB opening."""
        return self.usb_x_mm[1] + _OVERLAP_MM - (sum(self.jack_x_mm) + LEAD_SHAFT_MM) / 2

    @property
    def travel_mm(self) -> Span:
        """The shutter's left end with the USB socket open, and with the jack open."""
        return self.usb_x_mm[0] - self.shutter_mm, self.jack_x_mm[1]

    @property
    def screws(self) -> list[Span]:
        """Where the lid's screws stand."""
        front_mm, back_mm = -_FRONT_MM / 2, self.depth_mm - 2
        return [(2.0, front_mm), (_BAY_WIDTH_MM - 0.8, front_mm), (2.0, back_mm), (_BAY_WIDTH_MM - 2, back_mm)]


def _pico_at(x_mm: float, y_mm: float) -> Span:
    return _PICO_AT[0] + x_mm, _PICO_AT[1] + y_mm


def _pico_z_mm(size: Size) -> float:
    return size.axis_z_mm - _USB_SOCKET_MM[1] / 2 - _PICO_MM[2]


def _ecg_y_mm(size: Size) -> float:
    """The board stands back until its jack ends inside the inner skin."""
    return max(CLEARANCE_MM, size.jack_nose_mm - _SKIN_MM + CLEARANCE_MM)


def _forwards(diameter_mm: float, x_mm: float, y_mm: Span, z_mm: float) -> Manifold:
    return cylinder(diameter_mm, *y_mm, segments=_ROUND).rotate((-90, 0, 0)).translate((x_mm, 0, z_mm))


def _rounded(x_mm: Span, y_mm: Span, z_mm: Span) -> Manifold:
    corners = product(*((low + _CORNER_MM, high - _CORNER_MM) for low, high in (x_mm, y_mm)))
    return Manifold.batch_hull([cylinder(2 * _CORNER_MM, *z_mm, corner, _ROUND) for corner in corners])


def outline(size: Size) -> Manifold:
    """The closed case as one block, without its lugs."""
    x_mm = size.cell_bay_x_mm[0] - _RAIL_MM, _BAY_WIDTH_MM + _WALL_MM
    return _rounded(x_mm, (-_FRONT_MM, size.depth_mm + _WALL_MM), (0, size.top_z_mm + _FLOOR_MM))


def _lid_space(size: Size, margin_mm: float = 0) -> Manifold:
    """The lid's plate, and its lip over the shutter."""
    plate = block((-0.6 + margin_mm, 99), (-99, 199), (size.top_z_mm, 99))
    x_mm = size.jack_x_mm[0] + margin_mm, size.usb_x_mm[1] - margin_mm
    return plate + block(x_mm, (-99, _SKIN_MM - _FRONT_MM), (size.window_z_mm[1], 99))


def _dovetail(size: Size, margin_mm: float = 0) -> Manifold:
    """The door's way, open to the back. Its sides lean in, so that it prints without supports."""
    (left_mm, right_mm), low_mm = size.cell_bay_x_mm, size.top_z_mm
    left_mm, right_mm, high_mm = left_mm + margin_mm, right_mm - margin_mm, low_mm + _FLOOR_MM
    section = [(left_mm - 1.6, low_mm), (right_mm + 1.6, low_mm), (right_mm, high_mm), (left_mm, high_mm)]
    length_mm = size.depth_mm + _FRONT_MM - margin_mm
    return CrossSection([section]).extrude(length_mm).rotate((90, 0, 0)).translate((0, size.depth_mm + _WALL_MM, 0))


def base(size: Size) -> Manifold:
    """Both bays, the shutter's slot, the seats of the boards, switch and button, and the strap's lugs."""
    top_mm, depth_mm, (low_mm, high_mm) = size.top_z_mm, size.depth_mm, size.window_z_mm
    body = outline(size)
    left_mm, _, _, right_mm, _, _ = body.bounding_box()
    middle_mm = (depth_mm + _WALL_MM - _FRONT_MM) / 2
    body += _rounded((left_mm - 6.5, right_mm + 6.5), around(middle_mm, size.strap_width_mm + 8), (0, 3))
    for slot_mm in left_mm - 1.75, right_mm + 1.75:
        body -= block(around(slot_mm, 2.5), around(middle_mm, size.strap_width_mm + 1), (-1, 9))
    body -= block((0, _BAY_WIDTH_MM), (0, depth_mm), (_FLOOR_MM, 99))
    body -= block(size.cell_bay_x_mm, (_WALL_MM - _FRONT_MM, depth_mm), (_FLOOR_MM, 99))
    body += _seats(size)
    body -= _lid_space(size) + _dovetail(size)

    slot_x_mm = size.travel_mm[0] - CLEARANCE_MM, size.travel_mm[1] + size.shutter_mm + CLEARANCE_MM
    body -= block(slot_x_mm, (_SKIN_MM - _FRONT_MM, -_SKIN_MM), (low_mm - _OVERLAP_MM, 99))
    body -= block((size.jack_x_mm[0], size.usb_x_mm[1]), (-99, -_SKIN_MM), (low_mm, 99))
    body -= _forwards(size.lead_plug_mm + 2 * CLEARANCE_MM, sum(size.jack_x_mm) / 2, (-9, 1), size.axis_z_mm)
    body -= block(size.usb_x_mm, (-9, 1), (low_mm, high_mm))

    body -= block(around(_SWITCH_X_MM, 5), (depth_mm - 1, 199), around(size.axis_z_mm, 3))
    body -= block((-_RAIL_MM - 1, 1), around(depth_mm - 8, 7), (_FLOOR_MM, _FLOOR_MM + 6))  # for the cell's lead
    body -= block(around(_PICO_AT[0], 4), (depth_mm - 1, 199), (top_mm - 3, 99))  # for the microphone's wires
    for place in size.screws:
        body -= cylinder(_PILOT_MM, top_mm - 6, 99, place, _ROUND)
    return body


def _seats(size: Size) -> Manifold:
    top_mm, depth_mm, ecg_y_mm = size.top_z_mm, size.depth_mm, _ecg_y_mm(size)
    seats = Manifold()
    for place in size.screws[2:]:
        seats += cylinder(6, 0, top_mm, place, _ROUND)
    ecg_holes = [
        (_ECG_X_MM + x_mm, ecg_y_mm + y_mm)
        for x_mm in (_ECG_HOLE_MM, _ECG_MM[0] - _ECG_HOLE_MM)
        for y_mm in (_ECG_HOLE_MM, _ECG_MM[1] - _ECG_HOLE_MM)
    ]
    posts = [(place, _FLOOR_MM + _SOLDER_MM, _PILOT_MM) for place in ecg_holes]
    posts += [(_pico_at(*hole), _pico_z_mm(size), _SMALL_PILOT_MM) for hole in _PICO_HOLES]
    for place, height_mm, pilot_mm in posts:
        seats += cylinder(pilot_mm + 2.4, 0, height_mm, place, _ROUND) - cylinder(pilot_mm, 0, 99, place, _ROUND)

    # The switch drops into a cradle against the back wall, with its pins through the cradle's open side.
    width_mm, deep_mm, high_mm = (each + 2 * CLEARANCE_MM for each in _SWITCH_MM)
    z_mm = around(size.axis_z_mm, high_mm)
    cradle = block(around(_SWITCH_X_MM, width_mm + 3), (depth_mm - deep_mm - 1.5, depth_mm + 1), (0, z_mm[1]))
    cradle -= block(around(_SWITCH_X_MM, width_mm), (depth_mm - deep_mm, depth_mm), (z_mm[0], 99))
    cradle -= block(around(_SWITCH_X_MM, width_mm - 3.5), (0, depth_mm), (z_mm[0], 99))
    # The button lies between two fences, with its legs hanging over the other sides, and the lid holds it down.
    (x_mm, y_mm), (side_mm, body_mm) = _BUTTON_AT, _BUTTON_MM
    pillar = block(around(x_mm, side_mm - 2), around(y_mm, side_mm + 3), (0, top_mm - 1))
    pillar -= block((0, 99), around(y_mm, side_mm + 2 * CLEARANCE_MM), (top_mm - body_mm, 99))
    return seats + cradle + pillar


def lid(size: Size) -> Manifold:
    """Closes the boards' bay and the shutter's slot. The button is sunk in a dish, so that a mattress misses it."""
    top_mm = size.top_z_mm
    body = outline(size) ^ _lid_space(size, CLEARANCE_MM)
    over_switch_mm = size.axis_z_mm + _SWITCH_MM[2] / 2 + CLEARANCE_MM
    body += block(around(_SWITCH_X_MM, 6), (size.depth_mm - 4.5, size.depth_mm - 1), (over_switch_mm, top_mm + 1))
    body -= Manifold.cylinder(_FLOOR_MM + 0.2, 4, 8, _ROUND).translate((*_BUTTON_AT, top_mm - 0.1))
    body -= cylinder(3, 0, 99, _pico_at(*_LED_AT), _ROUND)
    for place in size.screws:
        body -= cylinder(_SCREW_MM, 0, 99, place, _ROUND)
    return body


def shutter(size: Size, left_mm: float) -> Manifold:
    """A plate with a ridge for the thumb, with its left end at this place in its travel."""
    low_mm, high_mm = size.window_z_mm
    y_mm = around(-_FRONT_MM / 2, _SHUTTER_MM)
    plate = block((0, size.shutter_mm), y_mm, (low_mm - _OVERLAP_MM, size.top_z_mm - CLEARANCE_MM))
    ridge = block(around(size.shutter_mm / 2, 2.5), (-_FRONT_MM - 1, y_mm[1]), (low_mm + 0.4, high_mm - 0.4))
    return (plate + ridge).translate((left_mm, 0, 0))


def door(size: Size) -> Manifold:
    """Slides off, so that the cell can be charged elsewhere. A pip inside the back wall holds it shut."""
    middle_mm, top_mm = sum(size.cell_bay_x_mm) / 2, size.top_z_mm
    body = _dovetail(size, CLEARANCE_MM)
    body += (
        Manifold.sphere(1.5, 16)
        .translate((middle_mm, size.depth_mm - 1.1, top_mm + 1.1))
        .trim_by_plane((0, 0, -1), -top_mm - 0.5)
    )
    for groove in range(3):
        y_mm = around(size.depth_mm - 8 - 3 * groove, 1.2)
        body -= block(around(middle_mm, 16), y_mm, (top_mm + _FLOOR_MM - 0.5, 99))
    return body


def contents(size: Size) -> dict[str, Manifold]:
    """Blocks the size of what goes inside, each in its place."""
    z_mm, pico_z_mm, ecg_y_mm = size.axis_z_mm, _pico_z_mm(size), _ecg_y_mm(size)
    (x_mm, y_mm), (width_mm, length_mm, thick_mm) = _PICO_AT, _PICO_MM
    pico = block(around(x_mm, width_mm), (y_mm, y_mm + length_mm), (pico_z_mm, pico_z_mm + thick_mm))
    pico += block(around(x_mm, _USB_SOCKET_MM[0]), (y_mm - _USB_NOSE_MM, y_mm + 4.5), around(z_mm, _USB_SOCKET_MM[1]))

    ecg_top_mm, jack_mm = z_mm - size.jack_height_mm, sum(size.jack_x_mm) / 2
    ecg_x_mm = _ECG_X_MM, _ECG_X_MM + _ECG_MM[0]
    ecg = block(ecg_x_mm, (ecg_y_mm, ecg_y_mm + _ECG_MM[1]), (ecg_top_mm - _ECG_MM[2], ecg_top_mm))
    ecg += block(
        around(jack_mm, _JACK_BODY_MM[0]),
        (ecg_y_mm, ecg_y_mm + _JACK_BODY_MM[1]),
        around(z_mm, 2 * size.jack_height_mm),
    )
    ecg += _forwards(5, jack_mm, (ecg_y_mm - size.jack_nose_mm, ecg_y_mm + 1), z_mm)

    cell_y_mm = _WALL_MM - _FRONT_MM + 0.5
    cell = block(
        around(sum(size.cell_bay_x_mm) / 2, size.cell_width_mm),
        (cell_y_mm, cell_y_mm + size.cell_length_mm),
        (_FLOOR_MM, _FLOOR_MM + size.cell_thickness_mm),
    )
    back_mm = size.depth_mm
    switch = block(around(_SWITCH_X_MM, _SWITCH_MM[0]), (back_mm - _SWITCH_MM[1], back_mm), around(z_mm, _SWITCH_MM[2]))
    switch += block(around(_SWITCH_X_MM, 4), (back_mm - 1, back_mm + 2), around(z_mm, 2))  # its lever, either way
    (x_mm, y_mm), (side_mm, body_mm), top_mm = _BUTTON_AT, _BUTTON_MM, size.top_z_mm
    button = block(around(x_mm, side_mm), around(y_mm, side_mm), (top_mm - body_mm, top_mm))
    button += cylinder(7.1, top_mm - 1, top_mm + 0.8, _BUTTON_AT, _ROUND)
    return {"Pico": pico, "ECG board": ecg, "cell": cell, "switch": switch, "button": button}


def lead_plug(size: Size, diameter_mm: float) -> Manifold:
    """The room that a plug this thick takes on its way to the jack."""
    return _forwards(diameter_mm, sum(size.jack_x_mm) / 2, (-22, -_SKIN_MM + CLEARANCE_MM), size.axis_z_mm)


def usb_plug(size: Size, width_mm: float, height_mm: float) -> Manifold:
    """The same for the USB socket."""
    return block(around(_PICO_AT[0], width_mm), (-22, _PICO_AT[1] - _USB_NOSE_MM), around(size.axis_z_mm, height_mm))
