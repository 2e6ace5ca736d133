"""Floor plans, drawn as rectangles of wall and saved as Nav2's map_saver would."""

import numpy as np
import yaml
from PIL import Image

FREE, UNKNOWN, WALL = 254, 205, 0
BORDER = 1.0  # m of unknown around the building

# The inside's width and depth, and each inner wall or rack as x0, y0, x1, y1.
FLOORS = {
    "two_rooms": ((16, 8), [(7.9, 0, 8.1, 3.5), (7.9, 4.5, 8.1, 8)]),
    "offices": (
        (24, 12),
        [(x - 0.1, y, x + 0.1, y + 4.8) for x in (8, 16) for y in (0, 7.2)]
        + [(x, y, x + 6.6, y + 0.2) for x in (0, 8, 16) for y in (4.8, 7.0)],
    ),
    "warehouse": ((30, 20), [(x, y, x + 9, y + 1) for x in (4, 17) for y in (4, 9.5, 15)]),
    "ell": ((24, 20), [(8, 7, 24, 20)]),
    "ring": ((26, 18), [(4, 4, 22, 14)]),
    "three_halls": (
        (36, 14),
        [(11.9, 0, 12.1, 11), (11.9, 13, 12.1, 14), (23.9, 0, 24.1, 1), (23.9, 3, 24.1, 14)],
    ),
    "shop": ((20, 16), [(x, 4, x + 0.8, 12) for x in (4.5, 9.6, 14.7)]),
}


def drawn(size, walls, resolution=0.05):
    """Return the pixels, top row first. The inside's lower left corner is at (0, 0)."""
    x, y = (np.arange(resolution / 2 - BORDER, side + BORDER, resolution) for side in size)

    def within(x0, y0, x1, y1):
        return np.outer((y0 < y) & (y < y1), (x0 < x) & (x < x1))

    pixels = np.full((len(y), len(x)), UNKNOWN, np.uint8)
    pixels[within(-0.2, -0.2, size[0] + 0.2, size[1] + 0.2)] = WALL
    pixels[within(0, 0, *size)] = FREE
    for wall in walls:
        pixels[within(*wall)] = WALL
    return pixels[::-1]


def save_map(folder, pixels, image="map.pgm", **keys):
    """Write the image and map.yaml, and return the latter."""
    Image.fromarray(pixels).save(folder / image)
    usual = {"image": image, "mode": "trinary", "resolution": 0.05, "negate": 0}
    usual |= {"origin": [-BORDER, -BORDER, 0], "occupied_thresh": 0.65, "free_thresh": 0.25}
    (folder / "map.yaml").write_text(yaml.safe_dump(usual | keys, default_flow_style=None))
    return folder / "map.yaml"


def save_floor(folder, name="two_rooms"):
    return save_map(folder, drawn(*FLOORS[name]))


def along_the_outer_wall(name, count, phase=0.3):
    """Return anchors that are evenly spread, 2.5 m high."""
    (width, depth), _ = FLOORS[name]
    corners = [(0.1, 0.1), (width - 0.1, 0.1), (width - 0.1, depth - 0.1), (0.1, depth - 0.1)]
    if name == "ell":
        corners[2:3] = [(width - 0.1, 6.9), (7.9, 6.9), (7.9, depth - 0.1)]
    loop = np.array([*corners, corners[0]]) @ [1, 1j]
    lengths = np.append(0, np.abs(np.diff(loop)).cumsum())
    places = np.interp((np.arange(count) + phase) / count * lengths[-1], lengths, loop)
    return np.column_stack([places.real, places.imag, np.full(count, 2.5)])
