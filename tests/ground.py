"""Made-up ground: full grids of blocks, and surfaces in each form that a planner may have."""

from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd

FORMS = ["faces", "polyface", "obj", "contours", "points", "dxf_points"]


def box(shape, size=(10, 10, 10), **columns):
    """With its lowest corner at 0."""
    iz, iy, ix = np.indices(shape[::-1]).reshape(3, -1)
    centres = {
        name: (index + 0.5) * step
        for name, index, step in zip("xyz", (ix, iy, iz), size, strict=True)
    }
    return pd.DataFrame(centres | columns)


def sub_blocked(blocks, size=(10, 10, 10)):
    """Two in three blocks as four unequal parts."""
    blocks = blocks.assign(**dict(zip(("dx", "dy", "dz"), map(float, size), strict=True)))
    cut = blocks[np.arange(len(blocks)) % 3 > 0]
    parts = [
        cut.assign(
            x=cut.x + east * size[0], dx=wide * size[0], z=cut.z + up * size[2], dz=high * size[2]
        )
        for east, wide in ((-0.375, 0.25), (0.125, 0.75))
        for up, high in ((-0.3, 0.4), (0.2, 0.6))
    ]
    return pd.concat([blocks.drop(cut.index), *parts], ignore_index=True)


def to_world(x, y, degrees):
    if not degrees:
        return x, y
    turned = np.exp(-1j * np.radians(degrees)) * (np.asarray(x) + 1j * np.asarray(y))
    return turned.real + 4e5, turned.imag + 7e6


def turned(frame, degrees):
    x, y = to_world(frame.x, frame.y, degrees)
    return frame.assign(x=x, y=y)


def saved(form, lines, degrees=0):
    """`lines` is [line, point, axis], and neighbouring lines make faces. Returns the path."""
    lines = np.stack([*to_world(lines[..., 0], lines[..., 1], degrees), lines[..., 2]], axis=-1)
    number = np.arange(lines[..., 0].size).reshape(lines.shape[:2])
    quads = np.stack(
        [number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], -1
    ).reshape(-1, 4)
    points = lines.reshape(-1, 3)
    if form == "points":
        pd.DataFrame(points, columns=["Easting", "Northing", "RL"]).to_csv(
            "ground.csv", index=False
        )
        return "ground.csv"
    if form == "obj":
        text = [f"v {x} {y} {z}" for x, y, z in points] + [
            "f {}/1 {} {} {}".format(*each) for each in quads + 1
        ]
        Path("ground.obj").write_text("\n".join(text))
        return "ground.obj"
    drawing = ezdxf.new()
    space = drawing.modelspace()
    space.add_text("Survey")
    if form == "polyface":
        space.add_polyface().append_faces(points[quads].tolist())
    for face in points[quads].tolist() if form == "faces" else ():
        space.add_3dface(face)
    for line in lines if form == "contours" else ():
        space.add_lwpolyline(line[:, :2].tolist(), dxfattribs={"elevation": line[0, 2]})
    for point in points.tolist() if form == "dxf_points" else ():
        space.add_point(point)
    drawing.saveas("ground.dxf")
    return "ground.dxf"


def plane(height, rise_x, rise_y, reach=600):
    """As level lines across the slope, which cover all within `reach` of the origin."""
    steepness = np.hypot(rise_x, rise_y)
    up = (rise_x + 1j * rise_y) / steepness if steepness else 1
    across, along = np.meshgrid(np.linspace(-reach, reach, 2), np.linspace(-reach, reach, 13))
    place = up * (along + 1j * across)
    return np.stack([place.real, place.imag, height + steepness * along], axis=-1)


def cone(centre, height, fall, reach):
    """As rings around its top."""
    angle, radius = np.meshgrid(np.linspace(0, 2 * np.pi, 73), np.linspace(0, reach, 16))
    x, y = centre + radius * np.cos(angle), centre + radius * np.sin(angle)
    return np.stack([x, y, height - fall * radius], axis=-1)
