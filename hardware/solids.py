"""What the printed parts share: simple solids, their checks, their pictures and their command line."""

import argparse
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from manifold3d import Manifold
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

SEGMENTS = 72
_TOUCHING_MM3 = 0.01  # faces that only touch overlap by less, through rounding
_LIGHT = (-0.45, 0.55, 0.7)
_EDGE_MM = 1.0  # a step in depth that is drawn as a line

Span = tuple[float, float]


def cylinder(
    diameter_mm: float, bottom_mm: float, top_mm: float, at: Span = (0, 0), segments: int = SEGMENTS
) -> Manifold:
    """Upright."""
    radius_mm = diameter_mm / 2
    return Manifold.cylinder(top_mm - bottom_mm, radius_mm, radius_mm, segments).translate((*at, bottom_mm))


def block(x_mm: Span, y_mm: Span, z_mm: Span) -> Manifold:
    """Between these limits."""
    low, high = np.array([x_mm, y_mm, z_mm]).T
    return Manifold.cube(high - low).translate(low)


def around(middle_mm: float, width_mm: float) -> Span:
    """The limits of something that wide."""
    return middle_mm - width_mm / 2, middle_mm + width_mm / 2


def collide(one: Manifold, other: Manifold) -> bool:
    """Whether they share any space."""
    return bool((one ^ other).volume() > _TOUCHING_MM3)


def to_mesh(solid: Manifold) -> trimesh.Trimesh:
    """The solid as triangles, for export and drawing."""
    mesh = solid.simplify(1e-3).to_mesh()
    return trimesh.Trimesh(mesh.vert_properties[:, :3], mesh.tri_verts)


def is_one_solid(part: Manifold) -> bool:
    """Whether it is closed and in one piece, as a slicer needs."""
    return len(part.decompose()) == 1 and bool(to_mesh(part).is_volume)


def show(
    axes: Axes, title: str, parts: Sequence[tuple[Manifold, str]], turn_degrees: float, tilt_degrees: float
) -> None:
    """Coloured parts through a depth buffer. Matplotlib's own 3D sorts whole triangles, and so draws holes wrongly."""
    rotate = trimesh.transformations.euler_matrix(math.radians(turn_degrees), math.radians(tilt_degrees), 0, "szxy")
    meshes = [to_mesh(part).apply_transform(rotate) for part, _ in parts]
    colours = np.repeat([to_rgb(colour) for _, colour in parts], [len(mesh.faces) for mesh in meshes], axis=0)
    mesh = trimesh.util.concatenate(meshes)
    pixels_per_mm = 560 / mesh.extents[0]
    triangles = (mesh.triangles - mesh.bounds[0]) * pixels_per_mm + (2, 2, 0)
    width, height = np.ceil(mesh.extents[:2] * pixels_per_mm).astype(int) + 5
    depth, picture = np.full((height, width), -1e6), np.ones((height, width, 3))
    facing = (mesh.face_normals[:, 2] > 1e-3) & (mesh.area_faces > 1e-6)
    for corners, normal, colour in zip(triangles[facing], mesh.face_normals[facing], colours[facing], strict=True):
        (left, low), (right, high) = corners[:, :2].min(0).astype(int), corners[:, :2].max(0).astype(int) + 2
        y, x = np.mgrid[low:high, left:right]
        to_weights = np.linalg.inv(np.c_[corners[:, :2], np.ones(3)])
        weights = np.stack([x, y, np.ones_like(x)], -1) @ to_weights
        z = weights @ corners[:, 2]
        nearer = (weights >= -1e-6).all(-1) & (z > depth[low:high, left:right])
        depth[low:high, left:right][nearer] = z[nearer]
        picture[low:high, left:right][nearer] = colour * (0.35 + 0.55 * max(0.0, normal @ _LIGHT))
    picture[np.hypot(*np.gradient(depth)) > _EDGE_MM * pixels_per_mm / 2] *= 0.55
    axes.imshow(picture, origin="lower")
    axes.set_title(title)
    axes.set_axis_off()


def checked_size(size: Any, problems: Callable[[Any], list[str]], description: str, folder: Path) -> tuple[Any, Path]:
    """The size that the command line asks for, an option for each field, and the folder to write to.

    Exits with the problems, if that size has any.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=folder, metavar="FOLDER")
    for field in fields(size):
        option = "--" + field.name.removesuffix("_mm").replace("_", "-")
        parser.add_argument(
            option, dest=field.name, type=float, default=field.default, metavar="MM", help="%(default)s"
        )
    options = vars(parser.parse_args())
    folder, chosen = options.pop("out"), size(**options)
    if found := problems(chosen):
        sys.exit("; ".join(found))
    folder.mkdir(parents=True, exist_ok=True)
    return chosen, folder
