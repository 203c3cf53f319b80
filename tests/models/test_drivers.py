"""In every bundled model, each driver moves its result as the source says, and no flow is idle."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import flowgraph
from flowgraph.resources import bundled_models
from tests.support import ROOT

UP, DOWN = 1, -1
FIRST_BROOD = {"time": slice("1980-09", "1981-05")}  # Later ones have other numbers of parents.


class Case(NamedTuple):
    options: dict
    drivers: list  # Of (name, change, output, direction), and perhaps labels of the output
    idle: str = ""  # Flows that wait for an option, an input or a crowd; other tests set them going


CASES = {
    "jpe": Case(
        {"set": {"temperature": "plus 3"}},
        [
            ("temperature", "plus 5", "emergent_fry", DOWN),
            ("river_flow", "times 2", "migration_survival", UP),
            ("female_spawners", "times 2", "jpe", UP),
        ],
    ),
    "jpe_letter": Case(
        {},
        [
            (name, "times 0.9", "jpe", DOWN)
            for name in ("fry_equivalents", "fry_to_smolt_survival", "smolt_survival")
        ],
    ),
    "dpm": Case(
        {"end": 1930},
        [
            ("sac3_flow", "plus 2000", "delta_survival", UP, {"run": "winter"}),
            ("exports", "times 2", "delta_survival", DOWN, {"run": "winter"}),
            ("exports", "times 2", "delta_survival", UP, {"run": "san_joaquin"}),
            ("vernalis_flow", "times 2", "delta_survival", UP, {"run": "san_joaquin"}),
            ("geo_dcc_flow", "plus 1000", "geo_dcc_route", UP, {"run": "winter"}),
            ("ss_flow", "times 1.2", "ss_route", UP, {"run": "winter"}),
            ("yolo_spill", "plus 2000", "yolo_route", UP, {"run": "winter"}),
            ("verona_flow", "times 2", "travel_time", DOWN, {"run": "winter"}),
        ],
    ),
    "ios": Case(
        {"end": 1930},
        [
            ("temperature", "plus 2", "egg_survival", DOWN),
            ("temperature", "plus 2", "fry_survival", DOWN),
            ("sac3_flow", "plus 2000", "delta_survival", UP),
            ("exports", "times 2", "delta_survival", DOWN),
            ("mean_wells_index", "times 1.2", "escapement", UP),
        ],
    ),
    "ios_2007": Case(
        {"end": 1927, "set": {"seed": 50_000, "seed_years": 3}},
        [
            ("freeport_flow", "times 0.5", "delta_survival", DOWN),
            ("freeport_temperature", "plus 3", "delta_survival", DOWN),
            ("exports", "times 1.5", "delta_survival", DOWN),
            ("turbidity", "times 2", "delta_survival", UP),
            ("salinity", "times 1.5", "delta_survival", UP),
            ("cross_channel_open", "times 0", "delta_survival", UP),
            ("river.temperature", "plus 6", "egg_to_fry_survival", DOWN),
            ("gcid_diversion", "times 3", "river_survival", DOWN),
            ("red_bluff_closed", "plus 1", "red_bluff_passage", DOWN),
            ("acid_open", "plus 1", "female_spawners", UP, {"reach": 1}),
            ("bend_bridge_flow", "plus 60000", "delta_survival", DOWN),  # Swept down while small
            ("habitat_share", "times 0.5", "fry_share_at_red_bluff", UP),
            ("growth_scalar", "times 1.2", "length_at_red_bluff", UP),
        ],
    ),
    "wrlcm": Case(
        {"end": 1932},
        [
            ("keswick_temperature", "plus 2", "fry", DOWN),
            ("bend_bridge_flow", "times 1.5", "escapement", UP),
            ("exports", "times 2", "escapement", DOWN),
            ("ptm_river", "times 0.5", "escapement", DOWN),
            ("capacity", "times 0.1", "smolts", DOWN, {"habitat": "upper_river"}),
            ("wilkins_flow", "times 3", "smolts", DOWN, {"habitat": "lower_river"}),
            ("yolo_spill", "plus 5000", "smolts", UP, {"habitat": "floodplain"}),
            ("smolts_per_female", "times 2", "hatchery_share", UP),
        ],
    ),
    "salmod": Case(
        {"end": 1923, "set": {"spawners": 400_000, "redd_area": 10}},
        [
            ("dam_temperature", "plus 5", "mortality", UP, {"stage": "egg", "cause": "heat"}),
            ("dam_temperature", "plus 1", "outmigrant_length", UP),
            ("dam_flow", "plus 50000", "emergent_fry", DOWN),
            ("redd_area", 5, "mortality", DOWN, {"cause": "superimposition"}),
            ("fry_density", "times 2", "mortality", DOWN, {"stage": "fry", "cause": "crowding"}),
        ],
        "adults.stocking redds.stocking young.stocking young.freshet_movement "
        "redds.shedding adults.straying",
    ),
    "dsm": Case(
        {
            "set": {"upper_flow": "times 2", "gravel": "times 0.02", "flooded_area": "times 1e-9"}
            | dict.fromkeys(["fry_area", "juvenile_area"], "times 0.002")
        },
        [
            ("rearing.temperature", "plus 5", "spawners", DOWN),
            ("diverted_share", "plus 0.2", "spawners", DOWN),
            ("upper_flow", "times 0.5", "spawners", DOWN),
            ("freeport_flow", "times 0.5", "spawners", DOWN),
            ("degree_days", "times 2", "spawners", DOWN),
            ("warm_migration", "plus 1", "spawners", DOWN),
            ("harvest", "plus 0.2", "spawners", DOWN),
            ("gravel", "times 0.001", "spawners", DOWN),
            ("spawning_effort", "plus 5", "emergence", UP),
            ("channel_effort", "plus 5", "natal.young.channel_rearing", UP, FIRST_BROOD),
            ("floodplain_effort", "plus 5", "upper_mid.young.floodplain_rearing", UP, FIRST_BROOD),
            ("survival_effort", "plus 1", "spawners", UP),
        ],
        " ".join(
            f"{place}.floodplain_rearing"
            for place in ("sutter", "yolo", "north_delta", "south_delta")
        ),
    ),
    "egg_mortality": Case(
        {"end": 1930},
        [(name, "plus 3", "mortality", UP) for name in ("dam_temperature", "gauge_temperature")],
    ),
    "floodplain": Case(
        {"end": 1930},
        [
            ("river_flow", "times 2", "mean_area", UP),
            ("tributary_flow", "times 2", "mean_tributary_area", UP),
        ],
    ),
    "wua": Case(
        {"end": 1930},
        [("river_flow", "plus 10000", "season_area", DOWN, {"life_stage": "spawning"})],
    ),
    "salvage_density": Case(
        {},
        [
            (f"{pump.lower()}_exports", "times 2", output, UP, {"facility": pump})
            for pump in ("CVP", "SWP")
            for output in ("loss", "fall_run_loss")
        ],
    ),
    "winter_run_fry": Case(
        {"set": {"keswick_temperature": "plus 2"}},
        [
            ("keswick_temperature", "plus 4", "fry", DOWN),
            ("clear_creek_temperature", "plus 4", "fry", DOWN),
            ("female_spawners", "times 2", "fry", UP),
            ("thiamine_mortality", "times 2", "fry", DOWN),
        ],
    ),
    "starter": Case({}, [("room", "times 2", "adults", UP)]),
    "turtle": Case({}, [("eggs", "times 2", "population", UP)]),
    "whale": Case({}, [("calve", "times 2", "pod", UP)]),
    "fishery": Case({}, [("F", "times 2", "spawning_biomass", DOWN)]),
    "sir": Case({}, [("R0", "times 1.5", "attack_rate", UP)]),
    "logistic_harvest": Case({}, [("harvest_rate", "times 2", "population", DOWN)]),
    "insect_degree_days": Case({}, [("temperature", "plus 2", "mean_flight_day", DOWN)]),
}


def test_every_model_but_the_variants_has_a_case():
    assert set(CASES) == {
        name for name, path in bundled_models().items() if path.parent == ROOT / "models"
    }


def unchanged(change):
    return {"plus": "plus 0", "times": "times 1"}.get(str(change).split()[0])


@pytest.mark.parametrize("name", CASES)
def test_drivers_act_as_the_source_says_and_every_flow_moves_something(name):
    model, (options, drivers, idle) = flowgraph.load(name), CASES[name]
    flows = list(model._checked.flows)
    # Every run names every driver, so that one compiled model serves them all.
    usual = {driver: unchanged(change) for driver, change, *_ in drivers} | options.get("set", {})

    @cache
    def run(*change):
        settings = usual | dict([change] if change else [])
        return model.run(**{**options, "set": settings}, deterministic=True, save=flows)

    wrong = []
    for driver, change, output, direction, *labels in drivers:
        before, after = (
            float(own[output].sel(*labels).mean()) for own in (run(), run(driver, change))
        )
        if not direction * (after - before) > 1e-3 * abs(before):
            wrong.append((driver, output, before, after))
    assert not wrong
    assert {flow for flow in flows if not np.any(run()[flow].values)} == set(idle.split())
