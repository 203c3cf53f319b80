"""The river in the other engines. Each function gives a call that runs it and returns its results."""

import ctypes
import subprocess

import numpy as np

from benchmarks.river_model import STAGES

C_LANES = 16
_C_FLAGS = ["-O3", "-ffast-math", "-fopenmp-simd", "-mprefer-vector-width=512", "-fPIC"]


def in_c(river, folder, processor="native", lanes=C_LANES):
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
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    reaches = np.arange(river.reaches)[:, None]
    means, room = river.mean_temperature(reaches), river.room(reaches)
    seasons = np.sin(0.017202 * np.arange(river.days))

    @jax.jit
    def scanned(rates):
        *deaths, drift, crowding, growth, heat_slope = rates.T

        def day(state, season):
            *fish, sea = state
            temperature = means + 3 * season
            survival = 1 / (1 + jnp.exp(heat_slope * temperature - 15.56))
            after, grown = [], 0
            for stage, held in enumerate(fish):
                moving = drift * held + crowding * jnp.maximum(held - room, 0)
                growing = growth * temperature * held if stage < 2 else 0
                arriving = moving * survival
                top = jnp.full((1, batch), 0 if stage else 5000 * jnp.maximum(season, 0))
                coming = jnp.concatenate([top, arriving[:-1]])
                after.append(held + coming + grown - deaths[stage] * held - moving - growing)
                sea, grown = sea + arriving[-1], growing
            return (*after, sea), None

        first = (*[jnp.full((river.reaches, batch), 100.0)] * len(STAGES), jnp.zeros(batch))
        return jnp.vstack(jax.lax.scan(day, first, seasons)[0]).T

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
