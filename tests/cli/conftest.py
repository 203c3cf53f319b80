import pytest

POND = """
    model "A pond"
    time 2020-01-01 to 2020-01-04 step day
    dimension side from "data/sides.csv"
    input temperature [degC] from "data/pond.csv"
    param stocked = 10 [frogs]  assumed "An example"
    noise luck ~ uniform(0, 2)  assumed "An example"
    choice predators
        none:
        herons:
            input herons from "data/herons.csv"
            flow eaten: frogs ->  share 0.1 * herons
    use "drought"
    stock frogs [frogs] by side
    flow stocking: -> frogs  amount stocked * part * luck
    output frogs
    output warmth = mean(temperature) + drought.extra
"""


@pytest.fixture
def pond(bench, monkeypatch):
    """A folder, made the working one, with a model, its module and its data."""
    bench.write("pond.flow", POND)
    bench.write(
        "drought.flow",
        'module "A drought"\ngives extra\nparam extra = 0 [delta_degC]  source "None"\n',
    )
    bench.write("data/sides.csv", "side,part\nnorth,0.75\nsouth,0.25\n")
    bench.write("data/herons.csv", "year,herons\n2020,5\n")
    bench.write("data/pond.csv", "month,temperature [degC]\n2020-01,8\n")
    bench.write("mine.csv", "date,air,water\n2020-01-01,0,50\n2020-01-04,0,68\n")
    monkeypatch.chdir(bench.folder)
    return bench.folder
