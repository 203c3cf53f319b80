import json

import pandas


def test_compare_prints_and_writes_its_tables_and_plot(pond, command):
    status, printed, _ = command(
        *("compare", "pond", "--across", "predators=herons,none", "--below", "frogs=-1"),
        *("--replicates", "4", "--out", "found.csv", "--out", "found.svg"),
    )
    assert status == 0
    assert "No difference at all in `warmth`" in " ".join(printed.split())
    table = pandas.read_csv("found.csv").query("table == 'differences' and output == 'frogs'")
    assert list(table.baseline.unique()) == ["herons"]
    assert list(table.chance_higher) == [0, 1, 0, 1]
    record = json.loads((pond / "found.csv.json").read_text())
    assert record["alternatives"]["none"]["choose"] == {"predators": "none"}
    assert "Differences are from herons" in (pond / "found.svg").read_text()


def test_compare_never_writes_over_a_models_data(pond, command):
    status, printed, errors = command(
        "compare", "pond", "--across", "predators", "--out", "data/herons.csv"
    )
    assert (status, printed) == (1, "")
    assert "part of the model or its data" in errors


def test_diff_shows_a_choice_and_what_it_brings(pond, command):
    (pond / "hunted.flow").write_text('extends "pond"\nchoose predators = herons\n')
    status, printed, _ = command("diff", "pond", "hunted", "--out", "changes.csv")
    assert status == 0
    assert "Added flow `eaten`. Can reach `frogs`." in printed
    assert list(pandas.read_csv("changes.csv").name) == ["predators", "herons", "eaten"]
