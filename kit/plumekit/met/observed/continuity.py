"""Making a network's winds conserve mass, so that converging air cannot pile up a tracer."""

import numpy as np
from scipy import fft

from plumekit.base.grids import MapGrid
from plumekit.met.levels import WIND_HEIGHT
from plumekit.met.surface_layer import SURFACE_LAYER_TOP


def conserve_mass(
    u: np.ndarray, v: np.ndarray, levels: np.ndarray, height: np.ndarray, grid: MapGrid
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eastward, northward and upward wind on (row, column, level).

    The 10 m wind stays as measured. Its convergence is taken to be shallow: it fades out by the top
    of the surface layer, and the air that it gathers below there rises.
    """
    removed = np.interp(levels, [WIND_HEIGHT, SURFACE_LAYER_TOP], [0, 1])
    cosine = np.cos(np.radians(grid.y))[:, None, None]
    stretch = cosine / cosine.mean()
    along_x, along_y = _divergent_part(u, v * stretch, float(cosine.mean()))
    u, v = u - removed * along_x, v - removed * along_y / stretch
    width, length = (size[:, None, None] for size in grid.cell_size(0, np.arange(grid.ny)))
    outflow = np.gradient(u, axis=1) / width + np.gradient(v * cosine, axis=0) / (length * cosine)
    outflow *= removed < 1
    below = np.concatenate([outflow[..., :1], outflow[..., :-1]], axis=-1)
    return u, v, -np.cumsum((outflow + below) / 2 * np.diff(height, prepend=0), axis=-1)


def _divergent_part(u: np.ndarray, v: np.ndarray, aspect: float) -> tuple[np.ndarray, np.ndarray]:
    """The least change that leaves no divergence in centred differences: Helmholtz's theorem.

    `aspect` is a cell's width over its length. Mirror images make the fields periodic, with signs
    that let air flow freely through the edges.
    """
    rows, columns = u.shape[:2]

    def spectrum(field: np.ndarray, sign: int) -> np.ndarray:
        wide = np.concatenate([field, sign * field[:, ::-1]], axis=1)
        return fft.rfft2(np.concatenate([wide, -sign * wide[::-1]]), axes=(0, 1))

    kx = np.sin(2 * np.pi * fft.rfftfreq(2 * columns))[None, :, None] / aspect
    ky = np.sin(2 * np.pi * fft.fftfreq(2 * rows))[:, None, None]
    potential = (kx * spectrum(u, 1) + ky * spectrum(v, -1)) / np.maximum(kx**2 + ky**2, 1e-12)
    along_x, along_y = (fft.irfft2(k * potential, axes=(0, 1))[:rows, :columns] for k in (kx, ky))
    return along_x, along_y
