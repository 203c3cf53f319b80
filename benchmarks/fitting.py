"""Times the particle filter beside the same filter in JAX, and the fits of the real data.

    python -m benchmarks.fitting [filter] [wrlcm] [fry]

The filter needs `pip install jax`, and the others the agencies' data.
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.models import measure

DAYS, PARTICLES, FILTERS = 100, 4096, 8
EPIDEMIC = """
time 0 to 100 [day] step 0.25
stock S starts 995
stock I starts 5
noise infections ~ binomial(S, 1 - exp(-0.2 * I / 1000 * 0.25))
noise recoveries ~ binomial(I, 1 - exp(-0.1 * 0.25))
flow infection: S -> I  amount infections
flow recovery: I ->  amount recoveries
seen = 0.5 * I + 1
observe seen  error poisson
"""
GROWTH = """
time 0 to 100 [day] step 0.25
noise luck ~ normal(0, 0.05) each step
stock N starts 20
flow death: N ->  share 1
flow birth: -> N  amount N * exp(0.05 * (1 - N / 200) + luck)
seen = 0.5 * N + 1
observe seen  error poisson
"""
COUNTS = "../shared/data/observed/annual_winter_run.csv"
FITS = {
    "wrlcm": "fit validation/wrlcm.flow egg_intercept egg_heat_slope gulf_survival year_effect_sd "
    f"fry_error --input escapement={COUNTS}:escapement_fish "
    f"--input fry={COUNTS}:fry_equivalents_fish --years 2000-2014 --draws 500",
    "fry": "compare validation/winter_run_fry.flow --across egg_mortality,crowding,thiamine "
    "--hindcast rolling --years 2012-2022",
}


def in_jax(name, counts):
    """The same filters: 64-bit, resampled systematically below half the particles, on two threads."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def epidemic(state, key):
        chances = 1 - jnp.exp(-0.25 * jnp.stack([0.2 * state[1] / 1000, 0.1 + 0 * state[1]]))
        infections, recoveries = jax.random.binomial(key, state, chances)
        return jnp.stack([state[0] - infections, state[1] + infections - recoveries]), None

    def growth(state, key):
        luck = 0.05 * jax.random.normal(key, state.shape)
        return state * jnp.exp(0.05 * (1 - state / 200) + luck), None

    step, start = (epidemic, [[995.0], [5.0]]) if name == "epidemic" else (growth, [[20.0]])

    def day(carried, given):
        (state, logs), (count, keys) = carried, given
        state = jax.lax.scan(step, state, keys[1:])[0]
        logs += jax.scipy.stats.poisson.logpmf(count, 0.5 * state[-1] + 1)
        total = jax.scipy.special.logsumexp(logs)
        weights = jnp.exp(logs - total)

        def resampled():
            ends = (jnp.cumsum(weights) * PARTICLES + jax.random.uniform(keys[0])).astype(int)
            parents = jnp.cumsum(jnp.zeros(PARTICLES, int).at[ends].add(1, mode="drop"))
            return state[:, parents], jnp.full(PARTICLES, -np.log(PARTICLES))

        is_thin = 1 / (weights @ weights) < PARTICLES / 2
        return jax.lax.cond(is_thin, resampled, lambda: (state, logs - total)), total

    @jax.jit
    def one(seed):
        first = jnp.tile(jnp.array(start), PARTICLES), jnp.full(PARTICLES, -np.log(PARTICLES))
        keys = jax.random.split(jax.random.key(seed), (DAYS, 5))
        return jax.lax.scan(day, first, (jnp.array(counts), keys))[1].sum()

    def run():
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(lambda seed: float(one(seed)), range(FILTERS)))

    return run


def filters(name, text, folder):
    """Both engines' filters of one model, on counts drawn from a run of it."""
    import flowgraph
    from flowgraph.analysis.fitting.particles import FilteredProblem
    from flowgraph.api.model import open_runner
    from flowgraph.runtime.setup.options import RunOptions

    path, random = Path(folder, f"{name}.flow"), np.random.default_rng(1)
    path.write_text(text)
    counts = random.poisson(flowgraph.load(path).run(replicates=1, save="seen")["seen"][4::4, 0])
    options = RunOptions(inputs={"seen": dict(enumerate(counts.tolist(), 1))}, threads=2)
    problem = FilteredProblem(open_runner(path), options, [], None, PARTICLES, None)
    return lambda: problem.log_likelihood(np.zeros((FILTERS, 0)), random), in_jax(name, counts)


def time_filters():
    print("| Filter | Million particle-steps a second | JAX's | Ratio |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (("epidemic", EPIDEMIC), ("growth", GROWTH)):
            engines, fastest = filters(name, text, folder), [np.inf, np.inf]
            ours, theirs = (np.mean(engine()) for engine in engines)
            if abs(ours - theirs) > 0.3:
                raise SystemExit(f"The log likelihoods differ: {ours:.2f} and {theirs:.2f}")
            for turn in range(6):
                began = time.perf_counter()
                engines[turn % 2]()
                fastest[turn % 2] = min(fastest[turn % 2], time.perf_counter() - began)
            ours, theirs = (4 * DAYS * PARTICLES * FILTERS / 1e6 / own for own in fastest)
            print(f"| {name} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.1f} |", flush=True)


def main(words):
    # Before the filters: a process's peak memory starts from that of its parent.
    for name in (name for name in FITS if name in words):
        with tempfile.TemporaryDirectory() as cache:
            seconds, _, megabytes = measure(["-m", "flowgraph", *FITS[name].split()], cache)
        ratio = seconds / measure(["-c", "import numpy"])[0]
        print(f"{name}: {seconds:.1f} s, {ratio:.0f} times importing numpy, {megabytes:.0f} MB")
    if "filter" in words:
        time_filters()


if __name__ == "__main__":
    main(sys.argv[1:] or ["filter", *FITS])
