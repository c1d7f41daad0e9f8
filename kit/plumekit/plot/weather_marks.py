"""Wind barbs and labelled contours, built as plain lines so that both backends draw them alike."""

import numpy as np
from contourpy import contour_generator

from plumekit.base.grids import Pair
from plumekit.plot.style import INK, Plot, joined, line, texts

FULL_BARB = 5.0  # m s-1; half a barb is half of it, and a pennant five times as much
BARB_KEY = f"full barb {FULL_BARB:g} m s⁻¹"

_STAFF, _FEATHER, _GAP = 19.0, 7.5, 2.8  # pixels
_LABEL_ROOM = (46, 20)  # pixels kept free round a contour's label


def barbs(places: Pair, winds: Pair, pixel: tuple[float, float], dims: list[str]) -> Plot:
    """Barbs at (x, y), for winds in m s-1 towards the right and the top of the picture."""
    pieces = []
    for x, y, right, up in zip(*map(np.ravel, (*places, *winds)), strict=True):
        if np.isfinite([x, y, right, up]).all():
            speed = float(np.hypot(right, up))
            upwind = -complex(right, up) / speed if speed else 1
            for stroke in _barb_strokes(speed):
                turned = np.array(stroke) * upwind
                pieces.append(np.c_[x + turned.real * pixel[0], y + turned.imag * pixel[1]])
    return line(joined(pieces), dims, INK, 0.9, alpha=0.85)


def _barb_strokes(speed: float) -> list[list[complex]]:
    """Strokes in pixels, as complex numbers, for a staff that points along the real axis."""
    halves = round(2 * min(speed, 200.0) / FULL_BARB)
    if not halves:
        return [list(2 * np.exp(2j * np.pi * np.arange(9) / 8))]
    strokes, along, feather = [[0j, complex(_STAFF)]], _STAFF, _FEATHER * (0.35 - 0.94j)
    for _ in range(halves // 10):
        tip = along - 1j * _FEATHER
        strokes.append([along, tip, along - 1.5 * _GAP, along - 0.75 * _GAP, tip])
        along -= 2 * _GAP
    for _ in range(halves % 10 // 2):
        strokes.append([along, along + feather])
        along -= _GAP
    if halves % 2:
        along -= _GAP if halves == 1 else 0  # set in from the tip, or it would pass for a full one
        strokes.append([along, along + feather / 2])
    return strokes


def contours(
    places: Pair,
    values: np.ndarray,
    levels: np.ndarray,
    pixel: tuple[float, float],
    dims: list[str],
) -> list[Plot]:
    """Lines of `values` on a mesh of (x, y), and labels where there is room for one."""
    tracer = contour_generator(*places, np.ma.masked_invalid(values), line_type="Separate")
    corner = np.array([places[0].min(), places[1].min()])
    size = (np.array([places[0].max(), places[1].max()]) - corner) / pixel
    spots: list[np.ndarray] = []
    pieces, words = [], []
    for level in levels:
        for piece in map(np.asarray, tracer.lines(level)):
            pieces.append(piece)
            pixels = (piece - corner) / pixel
            if np.hypot(*np.diff(pixels, axis=0).T).sum() < 110:
                continue
            for share in (0.5, 0.3, 0.7):
                spot = pixels[int(share * len(pixels))]
                crowded = any((np.abs(spot - other) < _LABEL_ROOM).all() for other in spots)
                if not crowded and (spot > (16, 7)).all() and (spot < size - (16, 7)).all():
                    spots.append(spot)
                    words.append(f"{level:.6g}")
                    break
    points = joined(pieces)
    for spot in spots:  # break the lines under the labels
        points[(np.abs((points - corner) / pixel - spot) < (14, 6)).all(axis=1)] = np.nan
    x, y = (np.reshape(spots, (-1, 2)) * pixel + corner).T
    return [line(points, dims, INK, 0.9, alpha=0.6), texts(x, y, words, dims, INK)]
