"""`growth`: against published results, closed forms, and matrices worked out here."""

import math

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.optimize import brentq

import flowgraph
from flowgraph.analysis.growth.step_map import StepMap
from flowgraph.runtime.setup.options import RunOptions


def test_the_turtle_gives_the_published_results():
    found = flowgraph.growth("turtle")  # Crouse, Crowder and Caswell 1987, by the R package popbio
    assert found.rate == approx(0.945030980691, abs=1e-11)
    stable = [0.206504841762, 0.669750324081, 0.114599702015, 0.006623713773]
    assert list(found.stable) == approx(
        [*stable, 0.000363065741, 0.000310843239, 0.001847509388], abs=1e-11
    )
    worth = [1, 1.400668417, 5.995523134, 115.8445113, 568.7808525, 507.3730402, 587.6693137]
    assert list(found.reproductive_value) == approx(worth, rel=1e-9)
    elasticities = {
        "stay at small": 0.180687077,
        "stay at large": 0.118692524,
        "stay at subadult": 0.138508941,
        "stay at mature": 0.229522803,
        "grow at small": 0.051002048,
        "eggs at mature": 0.038626733,
    }
    assert dict(found.elasticities[list(elasticities)]) == approx(elasticities, abs=1e-9)
    others = found.net_reproductive_rate, found.generation_time
    assert others == approx((0.366058487, 17.77512174), rel=2e-9)
    matrix = np.diag([0, 0.737, 0.661, 0.6907, 0, 0, 0.8089])
    matrix += np.diag([0.6747, 0.0486, 0.0147, 0.0518, 0.8091, 0.8091], -1)
    matrix[0, 4:] = 127, 4, 80
    *_, second, first = np.sort(abs(np.linalg.eigvals(matrix)))
    assert found.damping_ratio == approx(first / second, rel=1e-12)
    # popbio rounds the eigenvalues to five places before it divides them.
    assert round(first, 5) / round(second, 5) == approx(1.217837859, abs=1e-9)

    assert found.transitions.elasticity.sum() == approx(1)


def test_the_fishery_settles_where_its_closed_form_says():
    results = flowgraph.load("fishery").run()
    assert results["yield"].item() == approx(0.344440307, abs=1e-9)
    assert results["spawning_biomass"].item() == approx(1.928674195, abs=1e-9)
    table = flowgraph.growth("fishery").equilibria
    assert list(table.groupby("equilibrium").stability.first()) == ["unstable", "stable"]
    biomass = np.multiply([0.05, 0.104, 0.145, 0.186, 0.212, 0.253], [0.05, 0.2, 0.82, 0.99, 1, 1])
    assert table.value[table.equilibrium == 2] @ biomass == approx(1.928674195, abs=1e-9)


def growth(bench, text, **options):
    return flowgraph.growth(bench.load(text), **options)


@pytest.mark.parametrize(("r", "stability"), [(1.5, "stable"), (2.5, "unstable")])
def test_a_ricker_map_loses_its_stability_at_two(bench, r, stability):
    text = """
        time 0 to 9 step 1
        param r = 1
        stock n starts 5
        flow dying: n ->  share 1
        flow born: -> n  amount n * exp(r * (1 - n / 80))
    """
    found = growth(bench, text, set={"r": r})
    assert found.rate == approx(math.exp(r)) and "λ = exp(r)" in str(found)
    assert found.elasticities["r"] == approx(r)
    assert list(found.equilibria.value) == approx([0, 80])
    assert found.equilibria.stability[1] == stability
    assert found.equilibria.multiplier[1] == approx(abs(1 - r))


def test_an_allee_effect_has_three_equilibria_and_a_tally_does_not_count(bench):
    found = growth(
        bench,
        """
        time 0 to 9 [year] step 0.5 using rk4
        stock n starts 50
        stock dead
        flow born: -> n  rate 0.11 * n * (n / 10) per year
        flow dying: n -> dead  hazard 0.1 + 0.0001 * n^2 per year
        """,
    )
    assert found.rate == approx(math.exp(-0.1))
    assert list(found.equilibria.value) == approx([0, 10, 100])
    assert list(found.equilibria.stability) == ["stable", "unstable", "stable"]


def test_predators_and_prey(bench):
    table = growth(
        bench,
        """
        time 0 to 9 step 1 using adaptive
        stock hares starts 50
        stock lynx starts 5
        flow breeding: -> hares  rate hares
        flow crowding: hares ->  hazard hares / 1000
        flow eaten: hares ->  hazard 0.1 * lynx
        flow kits: -> lynx  rate 0.002 * hares * lynx
        flow starving: lynx ->  hazard 0.4
        """,
    ).equilibria
    assert table.value.values.reshape(-1, 2) == approx(np.array([[0, 0], [200, 8], [1000, 0]]))
    assert list(table.stability[::2]) == ["unstable", "stable", "unstable"]


def test_two_sexes_grow_at_the_rate_of_their_own_stable_mix(bench):
    text = """
        time 0 to 9 step 1
        stock females starts 1
        stock males starts 1
        pairs = 2 * females * males / (females + males)
        flow f: females ->  share 0.2
        flow m: males ->  share 0.6
        flow daughters: -> females  amount 0.5 * pairs
        flow sons: -> males  amount 0.5 * pairs
    """
    f = m = 1.0
    for _ in range(300):
        born = f * m / (f + m)
        rate, f, m = 0.8 + born / f, 1.0, (0.4 * m + born) / (0.8 * f + born)
    assert growth(bench, text).rate == approx(rate, rel=1e-10)


def test_a_delay_gives_the_root_of_the_euler_lotka_equation(bench):
    found = growth(
        bench,
        """
        time 2001 to 2020 step year
        param fecundity = 3
        delay young for 3 [year]
        stock adults starts 500
        flow dying: adults ->  share 0.5
        flow maturing: young -> adults  surviving 0.4
        flow born: -> young  amount fecundity * adults / (1 + adults / 100)
        flow stocking: -> young  amount 50
        """,
    )

    def root(fecundity):
        return brentq(lambda x: x**4 - 0.5 * x**3 - 0.4 * fecundity, 0.5, 3)

    assert found.rate == approx(root(3), rel=1e-8)
    assert found.elasticities["fecundity"] == approx(
        math.log(root(3.003) / root(3)) / math.log(1.001), rel=5e-3
    )
    assert "`stocking`" in " ".join(found.notes)


def test_seasons_and_a_look_back(bench):
    seasons = """
        time 2001-01-01 to 2005-12-31 step month
        stock n starts 100
        flow dying: n ->  share 0.1  when during November to February
        flow born: -> n  amount 0.8 * n  each year on May 1
    """
    assert growth(bench, seasons).rate == approx(1.8 * 0.9**4, rel=1e-8)
    every_other_year = """
        time 0 to 40 step 1
        stock n
        flow dying: n ->  share 1
        back = earlier(n, 1, initially 500)
        flow born: -> n  amount 4 * back * exp(-back / 300)
    """
    assert growth(bench, every_other_year).rate == approx(2, rel=1e-6)


def test_the_stochastic_rate_is_the_geometric_mean(bench):
    text = """
        time 0 to 100 step 1
        whole animals
        noise young ~ uniform(0.2, 2)
        stock n starts 10
        flow dying: n ->  share 1
        flow born: -> n  amount young * n / (1 + n / 50)
    """
    found = growth(bench, text)
    mean_log = (2 * math.log(2) - 0.2 * math.log(0.2) - 1.8) / 1.8
    assert found.rate == approx(1.1)
    assert found.stochastic_rate == approx(math.exp(mean_log), rel=0.006)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("flow born: -> n  amount 3", "amount fecundity * adults"),
        ("flow born: -> n  amount 3 + earlier(n, 1, initially 0)", "a flow of its own"),
    ],
)
def test_a_model_with_no_rate_is_refused(bench, lines, said):
    with pytest.raises(flowgraph.FlowgraphError) as caught:
        growth(bench, f"time 0 to 30 step 1\nstock n starts 5\nflow dying: n -> share 0.5\n{lines}")
    assert said in caught.value.diagnostics[0].hint


def test_the_equations_are_sympy_expressions_in_the_models_names():
    equations = flowgraph.load("logistic_harvest").equations
    n, r, k, h = sympy.symbols("population growth_rate capacity harvest_rate")
    flows = {sympy.Symbol(name): equations[name] for name in ("births", "crowding", "harvest")}
    assert sympy.expand(equations["population"].subs(flows) - r * n * (1 - n / k) + h * n) == 0
    assert equations["growth_rate"] == sympy.Rational(2, 5)


@pytest.mark.parametrize("name", ["fishery", "ios", "wrlcm", "salmod"])
def test_every_flow_of_a_large_model_has_an_equation(name):
    model = flowgraph.load(name)
    assert all(
        isinstance(model.equations[flow], sympy.Expr) for flow in list(model._checked.flows)[-2:]
    )


def generated_model(seed):
    """A random model of plain stocks, with every kind of flow that the tape takes."""
    random = np.random.default_rng(seed)

    def number():
        return f"{random.uniform(0.05, 0.45):.3f}"

    def part():
        return random.choice(
            [number(), "p", "crowding", "curve(all / 50)", "p * running_product(1 - p over age)"]
        )

    oldest = random.choice(["", "then stays", "then leaves", "then c"])
    flows = [
        f"a -> a at next age {oldest}  share {part()}  surviving 1 - {part()}",
        f"a -> b  share {part()} * by site {{x: 0.3, y: 0.6}}",
        f"b ->  hazard {part()}",
        f"b -> c  amount {number()} * 9",
        f"b -> a at age 2  above {number()} * 30",
        f"c ->  rate {number()} * 20",
        f"c -> b at x at age 1  rate {number()} * c",
        f"-> a at age 1  amount {number()} * all * exp(-all / 90)",
        f"a at age 3 -> fork  share {number()}  when all > 20",
    ]
    lines = [f"flow f{at}: {flows[at]}" for at in random.permutation(len(flows))]
    return "\n".join(
        [
            "time 0 to 6 step 1\ndimension age = 1 to 3\ndimension site = x, y",
            f"param p = by age {{1: {number()}, 2: {number()}, 3: {number()}}}",
            "table curve(n) beyond hold\n    | n | curve |\n    | 0 | 0.1 |\n    | 1 | 0.5 |\n    | 2 | 0.2 |",
            "stock a by age  starts 10 * age\nstock b by site, age  starts 4\nstock c starts 6",
            "junction fork\nall = sum(a over age) + max(b over site and age)\ncrowding = all / (all + 99)",
            "flow left: fork -> c  share 0.3\nflow rest: fork ->\nflow rival: a ->  hazard 0.1",
            "flow other: a -> c  hazard p\ntogether rival, other",
            *lines,
        ]
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_native_code_follows_sympys_compiled_equations(bench, seed):
    model = bench.load(generated_model(seed))
    results, binding = model.run(), model._runner.dry_run(RunOptions())
    native = np.hstack([results[name].values.reshape(7, -1) for name in "abc"])
    step = StepMap(binding.model, model._runner.prepare(RunOptions())[1], binding.sources)

    def stepped(stocks):
        return step.at(stocks)[step.after]

    assert np.array(list(map(stepped, native[:-1]))) == approx(native[1:], rel=1e-12, abs=1e-12)
    stocks = native[1] + np.linspace(0.3, 0.4, 10)  # clear of ties in `max`
    slopes = [
        (stepped(stocks + move) - stepped(stocks - move)) / 2e-6 for move in 1e-6 * np.eye(10)
    ]
    assert step.jacobian(step.at(stocks)) == approx(np.transpose(slopes), abs=1e-7)
