"""The river in the other engines. Each function gives a call that runs it and returns its results."""

import ctypes
import os
import subprocess

import numpy as np

from benchmarks.river_model import STAGES

_XLA_FLAGS = "--xla_cpu_prefer_vector_width=512 --xla_cpu_enable_fast_math=true"
_C_FLAGS = ["-O3", "-ffast-math", "-fopenmp-simd", "-mprefer-vector-width=512", "-fPIC"]


def in_c(river, folder, processor="native", lanes=16):
    """From a row of rates for each replicate to a row of its final stocks."""
    source = folder / f"river_{processor}_{lanes}.c"
    code, library = source.with_suffix(".o"), source.with_suffix(".so")
    source.write_text(river.as_c(lanes))
    subprocess.run(["gcc", *_C_FLAGS, f"-march={processor}", "-c", source, "-o", code], check=True)
    # Linked without fast-math, which would flush subnormal numbers in the whole process.
    subprocess.run(["gcc", "-shared", code, "-o", library, "-lmvec", "-lm"], check=True)
    loop = ctypes.CDLL(str(library))
    loop.prepare()

    def run(rates):
        assert len(rates) % lanes == 0
        last = np.empty((len(rates), len(STAGES) * river.reaches + 1))
        loop.run(ctypes.c_long(len(rates)), rates.ctypes, last.ctypes)
        return last

    return run


def in_jax(river, batch):
    """As `in_c`, with `batch` replicates in each scan."""
    os.environ["XLA_FLAGS"] = _XLA_FLAGS  # With its defaults it takes over half as long again.
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    reaches = np.arange(river.reaches)[:, None]
    means, room = river.mean_temperature(reaches), river.room(reaches)
    seasons = np.sin(0.017202 * np.arange(river.days))
    is_fry, can_grow = np.array([[1.0, 0, 0], [1, 1, 0]])[..., None, None]

    @jax.jit
    def scanned(rates):
        deaths, (drift, crowding, growth, heat_slope) = rates.T[:3, None], rates.T[3:]

        def day(state, season):
            fish, sea = state  # (stages, reaches, batch) and (batch,)
            temperature = means + 3 * season
            survival = 1 / (1 + jnp.exp(heat_slope * temperature - 15.56))
            moving = drift * fish + crowding * jnp.maximum(fish - room, 0)
            growing = growth * temperature * fish * can_grow
            arriving = moving * survival
            top = jnp.broadcast_to(is_fry * 5000 * jnp.maximum(season, 0), (3, 1, batch))
            coming = jnp.concatenate([top, arriving[:, :-1]], axis=1)
            grown = jnp.pad(growing[:2], ((1, 0), (0, 0), (0, 0)))
            fish = fish + coming + grown - deaths * fish - moving - growing
            return (fish, sea + arriving[0, -1] + arriving[1, -1] + arriving[2, -1]), None

        first = jnp.full((3, river.reaches, batch), 100.0), jnp.zeros(batch)
        fish, sea = jax.lax.scan(day, first, seasons)[0]
        return jnp.vstack([*fish, sea]).T

    return lambda rates: np.vstack([scanned(part) for part in np.split(rates, len(rates) // batch)])


def in_simlin(path):
    """It leaves every variable at every step in the simulation that it returns."""
    import simlin

    simulation = simlin.load(path).simulate(enable_ltm=False)

    def run():
        simulation.reset()
        simulation.run_to_end()
        return simulation

    return run
