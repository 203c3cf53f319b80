"""One river model, at any size, written out for flowgraph, as XMILE and in C.

Fry enter the top reach with the seasons. In each reach fry, parr and smolts die, grow, and move
down, faster when crowded; how many survive a move depends on the temperature. Its numbers are made
up: it is there to be timed.
"""

from typing import NamedTuple

STAGES = ("fry", "parr", "smolt")

# Each replicate draws every one of these, within a tenth of the value given here.
RATES = {
    "fry_death": 0.001,
    "parr_death": 0.0008,
    "smolt_death": 0.0006,
    "drift": 0.02,
    "crowding": 0.2,
    "growth": 0.001,
    "heat_slope": 0.6765,
}


class River(NamedTuple):
    reaches: int = 22
    days: int = 29950

    def mean_temperature(self, reach):
        return 12 + 4.4 * reach / self.reaches

    def room(self, reach):
        return 20000 + 11000 * reach / self.reaches

    def as_flow(self):
        lines = [
            f"time 0 to {self.days} [day] step 1 using euler",
            'dimension reach  assumed "Made up"',
            "    | reach | mean_temperature | room |",
            *(
                f"    | r{reach} | {self.mean_temperature(reach)} | {self.room(reach)} |"
                for reach in range(self.reaches)
            ),
            *(
                f'param {name} ~ uniform({0.9 * rate:.8f}, {1.1 * rate:.8f})  assumed "Made up"'
                for name, rate in RATES.items()
            ),
            *(f"output {name}" for name in RATES),
            "season = sin(0.017202 * (time in day))",
            "temperature = mean_temperature + 3 * season",
            "survival = 1 / (1 + exp(heat_slope * temperature - 15.56))",
            "flow emergence: -> fry at first reach  rate 5000 * max(season, 0) per day",
        ]
        for stage, older in zip(STAGES, (*STAGES[1:], None), strict=True):
            lines += [
                f"stock {stage} by reach  starts 100",
                f"flow {stage}_dying: {stage} ->  rate {stage}_death * {stage} per day",
                f"flow {stage}_moving: {stage} -> {stage} at next reach then sea",
                f"    rate drift * {stage} + crowding * max({stage} - room, 0) per day",
                "    surviving survival",
                f"output last_{stage} = final({stage})",
            ]
            if older:
                lines += [
                    f"flow {stage}_growing: {stage} -> {older}",
                    f"    rate growth * temperature * {stage} per day",
                ]
        return "\n".join([*lines, "stock sea", "output last_sea = final(sea)", ""])

    def as_xmile(self, rates):
        """With the given value for each of RATES."""
        parts = [_equation("aux", name, repr(value)) for name, value in rates.items()]
        parts.append(_equation("aux", "season", "SIN(0.017202*TIME)"))
        for reach in range(self.reaches):
            parts += self._xmile_reach(reach)
        last = self.reaches - 1
        leaving = "+".join(f"{stage}_moving{last}" for stage in STAGES)
        parts.append(_equation("flow", "to_sea", f"({leaving})*survival{last}"))
        parts.append('<stock name="sea"><eqn>0</eqn><inflow>to_sea</inflow></stock>')
        return _XMILE.format(days=self.days, variables="\n".join(parts))

    def _xmile_reach(self, reach):
        yield _equation("aux", f"temperature{reach}", f"{self.mean_temperature(reach)}+3*season")
        yield _equation(
            "aux", f"survival{reach}", f"1/(1+EXP(heat_slope*temperature{reach}-15.56))"
        )
        for younger, stage in zip((None, *STAGES), STAGES, strict=False):
            held = f"{stage}{reach}"
            flows = {
                "dying": f"{stage}_death*{held}",
                "moving": f"drift*{held}+crowding*MAX({held}-{self.room(reach)},0)",
            }
            if stage != STAGES[-1]:
                flows["growing"] = f"growth*temperature{reach}*{held}"
            ends = "".join(f"<outflow>{stage}_{name}{reach}</outflow>" for name in flows)
            coming = [f"{stage}_moving{reach - 1}*survival{reach - 1}"] if reach else []
            coming += [f"{younger}_growing{reach}"] if younger else []
            flows["coming"] = "+".join(coming) or "5000*MAX(season,0)"
            ends = f"<inflow>{stage}_coming{reach}</inflow>{ends}"
            yield f'<stock name="{held}"><eqn>100</eqn>{ends}</stock>'
            for name, equation in flows.items():
                yield _equation("flow", f"{stage}_{name}{reach}", equation)

    def as_c(self, lanes):
        reaches = range(self.reaches)
        return (
            f"#define REACHES {self.reaches}\n#define DAYS {self.days}\n#define LANES {lanes}\n"
            f"#define MEAN_TEMPERATURES {', '.join(str(self.mean_temperature(r)) for r in reaches)}\n"
            f"#define ROOMS {', '.join(str(self.room(r)) for r in reaches)}\n{_C}"
        )


def _equation(kind, name, equation):
    return f'<{kind} name="{name}"><eqn>{equation}</eqn></{kind}>'


_XMILE = """<?xml version="1.0" encoding="utf-8"?>
<xmile version="1.0" xmlns="http://docs.oasis-open.org/xmile/ns/XMILE/v1.0">
<header><vendor>flowgraph</vendor><product version="1">benchmark</product><name>river</name></header>
<sim_specs method="Euler" time_units="days"><start>0</start><stop>{days}</stop><dt>1</dt></sim_specs>
<model><variables>
{variables}
</variables></model></xmile>
"""

# One pass down the river each day, in place, with no ledger and no checks. The seasons, which are
# all that replicates share, are worked out once. LANES replicates go side by side.
_C = """
#include <math.h>

static const double mean_temperature[] = {MEAN_TEMPERATURES}, room[] = {ROOMS};
static double season[DAYS];

void prepare(void) {
    for (int day = 0; day < DAYS; day++) season[day] = sin(0.017202 * day);
}

static inline double positive(double x) { return x > 0 ? x : 0; }

static void run_block(const double *restrict given, double *restrict last) {
    _Alignas(64) double rates[7][LANES], fish[REACHES][3][LANES], coming[3][LANES], sea[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        for (int rate = 0; rate < 7; rate++) rates[rate][lane] = given[7 * lane + rate];
        for (int reach = 0; reach < REACHES; reach++)
            for (int stage = 0; stage < 3; stage++) fish[reach][stage][lane] = 100;
        sea[lane] = 0;
    }
    for (int day = 0; day < DAYS; day++) {
        _Alignas(64) double survival[REACHES][LANES];
        for (int reach = 0; reach < REACHES; reach++) {
            double temperature = mean_temperature[reach] + 3 * season[day];
            #pragma omp simd
            for (int lane = 0; lane < LANES; lane++)
                survival[reach][lane] = 1 / (1 + exp(rates[6][lane] * temperature - 15.56));
        }
        for (int lane = 0; lane < LANES; lane++) {
            coming[0][lane] = 5000 * positive(season[day]);
            coming[1][lane] = coming[2][lane] = 0;
        }
        for (int reach = 0; reach < REACHES; reach++) {
            double temperature = mean_temperature[reach] + 3 * season[day];
            #pragma omp simd
            for (int lane = 0; lane < LANES; lane++) {
                double grown = 0;
                #pragma GCC unroll 3
                for (int stage = 0; stage < 3; stage++) {
                    double held = fish[reach][stage][lane];
                    double moving =
                        rates[3][lane] * held + rates[4][lane] * positive(held - room[reach]);
                    double growing = stage < 2 ? rates[5][lane] * temperature * held : 0;
                    fish[reach][stage][lane] = held + coming[stage][lane] + grown
                        - rates[stage][lane] * held - moving - growing;
                    coming[stage][lane] = moving * survival[reach][lane];
                    grown = growing;
                }
            }
        }
        for (int lane = 0; lane < LANES; lane++)
            sea[lane] += coming[0][lane] + coming[1][lane] + coming[2][lane];
    }
    for (int lane = 0; lane < LANES; lane++) {
        for (int stage = 0; stage < 3; stage++)
            for (int reach = 0; reach < REACHES; reach++) *last++ = fish[reach][stage][lane];
        *last++ = sea[lane];
    }
}

void run(long replicates, const double *rates, double *last) {
    for (long first = 0; first < replicates; first += LANES)
        run_block(rates + 7 * first, last + (3 * REACHES + 1) * first);
}
"""
