"""All the particles of a run."""

import numpy as np

from plumekit.kernels import state
from plumekit.kernels.random import draw_normal, make_key
from plumekit.kernels.state import BLOCK, Particles, Probes

# Particles and probes, with the temporaries that making them needs.
BYTES_PER_PARTICLE = 160


class Swarm:
    """Particles in order of birth, so that those released so far come first."""

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        z: np.ndarray,
        birth: np.ndarray,
        death: np.ndarray,
        seed: int = 0,
    ) -> None:
        self.size, self.seed = x.size, seed
        self.padded_size = size = x.size + -x.size % BLOCK

        def pad(values: np.ndarray, dtype: type) -> np.ndarray:
            return np.pad(values.astype(dtype), (0, size - x.size), mode="edge")

        number = np.arange(size, dtype=np.uint32)
        u, v, w, spare = (np.empty(size, np.float32) for _ in range(4))
        key = make_key(seed, "release")
        draw_normal(u, v, number, key, 0)
        draw_normal(w, spare, number, key, 2)
        status = np.full(size, state.UNUSED, np.int32)
        status[: x.size] = state.ACTIVE
        self.particles = Particles(
            x=pad(x, np.float64),
            y=pad(y, np.float64),
            z=pad(z, np.float32),
            u=u,
            v=v,
            w=w,
            birth=pad(birth, np.float64),
            death=pad(death, np.float64),
            number=number,
            status=status,
        )
        self.probes = self.new_probes()

    def new_probes(self) -> Probes:
        kinds = (np.float64, np.float64, np.float32, np.float32)
        return Probes(*(np.zeros(self.padded_size, kind) for kind in kinds))

    def born(self, reading: float) -> int:
        """How many have been released by this reading of the clock."""
        return min(int(self.particles.birth.searchsorted(reading, side="right")), self.size)

    def moving(self, start: float, end: float) -> np.ndarray:
        """Which of those born by `end` are airborne for some of the time since `start`."""
        count, particles = self.born(end), self.particles
        moving = particles.status[:count] == state.ACTIVE
        # Deaths come in the order of births, because all particles of a run live equally long.
        moving[: particles.death.searchsorted(start, side="right")] = False
        moving[particles.birth.searchsorted(end) :] = False
        return moving

    def airborne(self, reading: float) -> np.ndarray:
        """The numbers of the particles that are in the air at this reading."""
        count, particles = self.born(reading), self.particles
        alive = particles.death[:count] >= reading
        return np.flatnonzero(alive & (particles.status[:count] == state.ACTIVE))
