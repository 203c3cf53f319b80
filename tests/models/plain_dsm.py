"""The decision support model as loops over its description, reading the program's input files.

It shares nothing with the model file. Like that, it leaves out the program's rounding.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

SIZES = ["s", "m", "l", "vl"]
NATAL = (1, 3)
STARS = np.array(
    [
        [3.243, 3.243, 1.2095, 2.533, 1.1175, 0.03667, 1.0934, -0.46002],
        [0.3225, 0.0673, 0.1508, -0.7343, -0.0769, -0.2541, -0.4816, -0.12312],
        [1.1049, 1.1049, 2.2758, 2.5756, 2.1591, 1.1510, 0.0379, 0.03898],
    ]
)


def rows(folder, name, keys):
    return pd.read_csv(folder / f"{name}.csv").set_index(keys).to_dict("index")


def warm(t):
    return expit(-14.32252 + 0.72102 * t)


def hot(t):
    return expit(-23.1766 + 1.4566 * t)


def by_size(score, heat, c, prefix):
    bonus = np.array([0, c[f"{prefix}_medium"], c[f"{prefix}_large"]])
    return np.append((1 - heat) * expit(score + bonus) + heat * c["min_survival_rate"], 1)


def in_bypass(t, c):
    score = c["cal_surv_juv_bypass_int"] + c["surv_juv_bypass_floodplain"]
    score += c["surv_juv_bypass_avg_temp_thresh"] * warm(t)
    return by_size(score, hot(t), c, "surv_juv_bypass")


def pulse(x, c):
    m = {key.removeprefix("pulse_movement_"): value for key, value in c.items()}
    own = [0, m["medium"] + m["medium_pulse"] * x, m["large"] + m["large_pulse"] * x]
    own.append(m["vlarge"] + m["very_large_pulse"] * x)
    return expit(m["intercept"] + m["proportion_pulse"] * x + np.array(own))


class Program:
    """`usual` is the folder whose coefficients the program keeps, whatever its caller changes."""

    def __init__(self, folder, usual, scenario=None):
        self.c, self.own = (
            pd.read_csv(path / "scalars.csv").set_index("name").value for path in (folder, usual)
        )
        self.w, self.months = rows(folder, "watersheds", "w"), rows(folder, "months", "month")
        self.sizes = pd.read_csv(folder / "sizes.csv")
        self.south = rows(folder, "deltas", "delta")["south"]
        self.seasons = rows(folder, "watershed_by_month", ["w", "month"])
        self.adults = rows(folder, "adult_monthly", ["w", "year", "month"])
        self.rivers = rows(folder, "rearing_monthly", ["w", "year", "month"])
        self.system = rows(folder, "system_monthly", ["year", "month"])
        flooded = pd.read_csv(folder / "growth_floodplain.csv").groupby("weeks")
        self.growth = {
            weeks: own.pivot(index="from", columns="to").probability.loc[SIZES, SIZES].values
            for weeks, own in [(0, pd.read_csv(folder / "growth_channel.csv")), *flooded]
        }
        actions = pd.read_csv(folder / "sit_actions.csv")
        actions = actions[actions.scenario == scenario]
        self.spared = set(actions.w[actions.action == "no_decay"])
        self.effort = actions.dropna().set_index(["action", "w", "year"]).units.to_dict()

    def spawners(self):
        """By year and watershed, `(20, 2)`."""
        self.is_seed = True
        due = self.phase(5, np.zeros((30, 2)))[1]
        self.is_seed = False
        return self.phase(20, np.vstack([np.zeros(2), due[6:10], np.zeros((25, 2))]))[0]

    def phase(self, years, due):
        found = []
        for y in range(1, years + 1):
            counts, fry = np.transpose([self.spawn(w, y, due[y, i]) for i, w in enumerate(NATAL)])
            found.append(counts)
            due[y + 2 : y + 5] += np.outer([0.25, 0.5, 0.25], self.rear(fry, y))
        return np.array(found), due

    def units(self, action, w, first, last):
        return [self.effort.get((action, w, year), 0) for year in range(first, last + 1)]

    def restored(self, area, kind, w, year):
        if self.is_seed:
            return area
        action, first, unit = {
            "spawn": ("spawn", 1979, 4046.86),
            "rear": ("inchannel", 1980, 8093.72),
        }[kind]
        own, units = self.w[w], self.units(action, w, first, year)
        decays = own["decays"] and w not in self.spared and not units[-1]
        left = ((1 + own[f"{kind}_decay_rate"]) / 2) ** units.count(0) if decays else 1
        return min((area + unit * sum(units)) * left, own[f"max_{kind}_area_m2"])

    def spawn(self, w, y, due):
        c, own = self.c, self.w[w]
        kept = 1 - own["natural_adult_removal_rate"]
        p, v = (
            {j: row[key] for j, row in self.months.items()}
            for key in ("return_proportion", "spawn_weight")
        )
        if self.is_seed:
            count = own["seed_adults"] * sum(p.values()) * kept
            natural = 1 - own["proportion_hatchery"]
        else:
            arrive = 0
            for j in range(1, 5):
                weirs = self.system[1979 + y, j]
                spill = weirs["tisdale_overtopped"] and own["tisdale_bypass_watershed"]
                spill = spill or (weirs["fremont_overtopped"] and own["yolo_bypass_watershed"])
                score = c.cal_surv_adult_enroute_int + c.adult_en_route_bypass_overtopped * spill
                score += (
                    c.adult_en_route_migratory_temp * self.seasons[w, j]["migratory_temp_over_20"]
                )
                arrive += p[j] * max(0, expit(score) - own["harvest_rate"])
            count = arrive * (due * kept + 565 * own["hatchery_allocation"])
            natural = arrive * due * kept / count if count else 0
        data = {j: self.adults[w, 1978 + y, j] for j in range(1, 8)}
        alive = count
        for weights, months in ((p, range(1, 5)), (v, range(5, 8))):
            heats = [sum(data[k]["degree_days"] for k in months if k >= j) for j in months]
            heat = np.average(heats, weights=[weights[j] for j in months])
            alive *= expit(c.adult_prespawn_int + c.adult_prespawn_deg_day * heat)
        area = min(
            self.restored(data[j]["spawning_habitat_m2"], "spawn", w, 1978 + y) for j in range(1, 5)
        )
        redds = min(alive * c.spawn_success_sex_ratio, area / c.spawn_success_redd_size)
        scour = own["prob_nest_scoured"]
        score = c.surv_egg_to_fry_int + c.surv_egg_to_fry_proportion_natural * natural
        eggs = (
            expit(score + c.surv_egg_to_fry_scour * scour)
            * c.cal_surv_egg_to_fry_mean_egg_temp_effect
        )
        return count, redds * (1 - scour) * c.spawn_success_fecundity * eggs

    def fill(self, fish, area, largest):
        """The part of `(origins, sizes)` fish that stays."""
        totals, staying = fish.sum(axis=0), np.zeros(4)
        for k in range(largest, -1, -1):
            staying[k] = min(area / self.sizes.territory_m2[k], totals[k])
            area = max(area - staying[k] * self.sizes.territory_m2[k], 0)
        return fish * np.divide(staying, totals, out=np.zeros(4), where=totals > 0)

    def river(self, fish, w, year, month):
        """The stock at the end of the month, and the leavers."""
        c, own, now = self.c, self.w[w], self.rivers[w, year, month]
        is_natal, is_early = w in NATAL, month >= 9
        area = now["fry_habitat_m2" if is_early else "juvenile_habitat_m2"]
        flooded, weeks, boost = now["floodplain_habitat_m2"], now["weeks_flooded"], 1
        if not self.is_seed:
            boost += 0.05 * self.effort.get(("survival", w, year), 0)
            if month in (1, 3) and (year - 1979) % 3:
                flooded += 12140.59 * sum(self.units("floodplain", w, 1980, year))
            weeks = max(weeks, 2) if month in (1, 3) and year == 2000 else weeks
        q, t = own["prop_high_predation"], now["temp_c"]
        z0 = own["rear_int"] + c.surv_juv_rear_avg_temp_thresh * warm(t)
        z0 += c.surv_juv_rear_high_predation * q
        z = (
            z0
            + c.surv_juv_rear_stranded
            * own["prob_strand_early" if is_early else "prob_strand_late"]
        )
        for key, x in {
            "contact_points": own["contact_points"] * q,
            "prop_diversions": now["proportion_diverted"],
            "total_diversions": now["total_diverted_cms"],
        }.items():
            z += c[f"surv_juv_rear_{key}"] * c[f"cal_surv_juv_rear_{key}"] * x
        heat = 0 if is_natal else hot(t)
        low, high = (
            by_size(x, heat, c, "surv_juv_rear") for x in (z, z0 + c.surv_juv_rear_floodplain)
        )
        plain = self.fill(fish, flooded, 2 - is_natal)
        channel = self.fill(fish - plain, self.restored(area, "rear", w, year), 2 - is_natal)
        channel *= 1 - pulse(
            self.seasons[w, month]["prop_pulse_flows"], c if is_natal else self.own
        )
        stock = channel * np.minimum(1, boost * low) @ self.growth[0]
        if weeks:
            mixed = low ** (1 - weeks / 4) * high ** (weeks / 4)
            stock += plain * np.minimum(1, boost * mixed) @ self.growth[weeks]
        return stock, fish - plain - channel

    def basin(self, fish, area, survival):
        staying = self.fill(fish, area, 2)
        return staying * survival @ self.growth[0], fish - staying

    def delta_rates(self, now, month):
        c, season, flow = self.c, self.months[month], now["freeport_flow_cms"]
        x, turning = (35.3147 * flow - 21546.19) / (2 * 14375.9), []
        for g in (0, 1):
            gate = g * expit(-1.48962 - 1.248865 * x)
            slough = 0.2729845 + (1 - 0.2729845) * expit(-2.948145 - 2.911835 * x - 0.554843 * g)
            turning.append(gate + (1 - gate) * slough)
        closed = season["gate_days_closed"] / season["days"]
        theta = (1 - 0.3512465 * expit(1.892235 + 2.170375 * x)) * np.dot(
            [closed, 1 - closed], turning
        )
        x, g = (flow - 610.1) / 814.2, 1 - season["gate_prop_closed"]
        length = 0.152 * (self.sizes.delta_fork_length_mm.values - 155.1) / 21.6
        s1, s2, s3, s4, s5, s6, s7, s8 = expit(np.dot([1, g, x], STARS)[:, None] + length)
        sut = 0.36241455 * expit(2.014670488 + 2.458233791 * x)
        dcc = g * expit(-1.515076654 - 1.282849232 * x + 0.030214424 * g) + (1 - g) * expit(-10)
        geo = (1 - dcc) * (0.2669 + 0.7331 * expit(-3.111 - 0.9443 * g - 3.1743 * x))
        below = (1 - dcc - geo) * s4 * s7 + dcc * s6 * s8 + geo * s5 * s8
        omega = s1 * (sut * s3 * s7 + (1 - sut) * s2 * below)
        t = now["north_delta_temp_c"]
        north = (
            0.42
            if t <= 16.5
            else 0.42 / 1.55 ** (t - 15.5)
            if t < 19.5
            else 0.035 * (19.5 < t < 25)
        )
        t, q = now["south_delta_temp_c"], self.south["prop_high_predation"]
        z = c.cal_surv_juv_delta_int + c.surv_juv_delta_avg_temp_thresh * expit(
            -18.30017 + 0.96991 * t
        )
        z += c.surv_juv_delta_high_predation * q
        z += (
            c.surv_juv_delta_contact_points
            * c.cal_surv_juv_delta_contact_points
            * self.south["contact_points"]
            * q
        )
        z += c.surv_juv_delta_prop_diverted * now["south_delta_proportion_diverted"]
        z += (
            c.surv_juv_delta_total_diverted
            * c.cal_surv_juv_delta_total_diverted
            * now["south_delta_total_diverted_cms"]
        )
        south = by_size(z, expit(-157.537 + 6.998 * t), c, "surv_juv_delta")
        return theta, omega, {"north": np.array([north] * 3 + [1]), "south": south}

    def rear(self, fry, y):
        """The ocean adults that a year's fry become."""
        held = {
            key: np.zeros((2, 4)) for key in (0, 16, 21, 24, "sutter", "yolo", "north", "south")
        }
        held[0][:, 0], at_sea = fry, np.zeros(2)
        for month in (9, 10, 11, 12, 1, 2, 3, 4, 5):
            year = 1979 + y + (month < 9)
            now, t = self.system[year, month], self.rivers[22, year, month]["temp_c"]
            flow = now["upper_sacramento_flow_cms"]
            sigma = 0.03 if flow <= 122 else 0.189 if flow <= 303 else 0.508
            through = np.sqrt(in_bypass(t, self.own))
            if month == 5:
                moving = (held[16] + held[0]) * sigma + held["sutter"] * through
                moving = (held[21] + moving) * sigma + held["yolo"] * through
            else:
                both = [self.river(held[0][[i]], w, year, month) for i, w in enumerate(NATAL)]
                held[0], moving = map(np.vstack, zip(*both, strict=True))
                for w, bypass in ((16, "sutter"), (21, "yolo"), (24, None)):
                    fish = held[w] + moving
                    turned = fish * now[f"{bypass}_share"] if bypass else 0
                    held[w], leavers = self.river(fish - turned, w, year, month)
                    moving = leavers * sigma
                    if bypass:
                        held[bypass], leavers = self.basin(
                            held[bypass] + turned, now[f"{bypass}_habitat_m2"], in_bypass(t, self.c)
                        )
                        moving += leavers * through
            theta, omega, rearing = self.delta_rates(now, month)
            passing = 0
            for half, share, survival in (("north", 1 - theta, 1), ("south", theta, omega)):
                area = now[f"{half}_delta_habitat_m2"] * (month != 5)
                held[half], leavers = self.basin(held[half] + moving * share, area, rearing[half])
                passing += leavers * survival * self.c.bay_survival
            if month > 2:
                score = np.add.outer(
                    [self.w[w]["ocean_entry_int"] for w in NATAL],
                    self.sizes.ocean_entry_length.values,
                )
                at_sea += (
                    expit(score + self.c.ocean_entry_success_months * (month - 2)) * passing
                ).sum(axis=1)
        return at_sea
