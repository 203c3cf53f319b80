"""The page in a browser, against a server of its own."""

import csv
import io
import shlex

import pytest
from typer.testing import CliRunner

from flowgraph.cli.commands import app
from tests.browser import browser, page  # noqa: F401
from tools.serving import save_by_rename, serving, settled

POND = """\
model "A pond"
time 0 to 3 [day] step 1
param death = 0.5  range 0 to 1  source "Counted in the pond"
param stocked = 800  range 0 to infinity
input area  from "area.csv"
use "parts/bonus" as extra
stock fry [fish] starts stocked
flow dying: fry ->  share death * weather
choice weather
    harsh = 1
    mild = 0.5
output fry
output survivors = final(fry)
output room = max(area) * extra.bonus
"""
BONUS = 'module "Bonus"\ngives bonus\nbonus = 2\n'
AREA = "time,area\n0,5\n1,5\n2,5\n3,5\n"
TRICK = "<script>alert(1)</script><img src=x onerror=alert(2)> 'a' \\n \\ &amp;"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The model is broken when it starts."""
    folder = tmp_path_factory.mktemp("pond")
    (folder / "parts").mkdir()
    (folder / "pond.flow").write_text(POND.replace("share death", "share daeth"))
    with serving("pond.flow", folder=folder) as running:
        running.folder = folder
        yield running


@pytest.fixture
def pond(server, page):  # noqa: F811
    for name, text in (("area.csv", AREA), ("parts/bonus.flow", BONUS), ("pond.flow", POND)):
        (server.folder / name).write_text(text)
    page.goto(server.address)
    shows(page, "survivors", "100")
    shows(page, "room", "10")
    yield page
    assert page.faults == []
    assert all(url.removeprefix("blob:").startswith(server.url) for url in page.requested)


def shows(tab, output, value):
    tab.wait_for_selector(f'[data-state=ready] #charts [data-name={output}] b:text-is("{value}")')


def downloaded(tab, name, folder):
    with tab.expect_download() as download:
        tab.click(f'[data-download="{name}"]')
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def test_a_model_that_is_broken_at_the_start_appears_once_its_files_are_right(server, page):  # noqa: F811
    folder = server.folder
    page.goto(server.url)  # Without the token it only shows the model, as it was released.
    page.wait_for_selector("#errors :text('parts/bonus')")
    assert "pond.flow, line 6" in page.inner_text("#errors")
    (folder / "parts/bonus.flow").write_text(BONUS)
    page.wait_for_selector("#errors :text('pond.flow, line 8')")
    page.wait_for_selector("#errors :text('parts/bonus')", state="detached")
    (folder / "pond.flow").write_text(POND)
    page.wait_for_selector("#errors :text('area.csv')")
    assert page.is_visible("[data-names~=fry]")
    (folder / "area.csv").write_text(AREA)
    shows(page, "survivors", "100")
    assert page.is_hidden("#errors")


def test_it_follows_the_model_a_module_and_a_data_file(server, pond):
    folder = server.folder
    for stocked in (1600, 2400):  # A watch on the file itself would miss the second.
        save_by_rename(folder / "pond.flow", POND.replace("800", str(stocked)) + "stock adults\n")
        shows(pond, "survivors", stocked // 8)
    assert pond.is_visible("[data-names~=adults]")
    (folder / "parts/bonus.flow").write_text(BONUS.replace("2", "3"))
    shows(pond, "room", "15")
    save_by_rename(folder / "area.csv", AREA.replace("1,5", "1,7"))
    shows(pond, "room", "21")


def test_an_error_has_its_line_and_the_last_good_result_stays(server, pond):
    (server.folder / "pond.flow").write_text(POND.replace("share death", "share daeth"))
    for _ in range(2):
        pond.wait_for_selector("#errors :text('pond.flow, line 8')")
        assert "flow dying: fry ->  share daeth * weather" in pond.inner_text("#errors pre")
        assert "Did you mean death?" in pond.inner_text("#errors")
        assert pond.inner_text("[data-name=survivors] b") == "100"
        assert pond.is_visible("[data-names~=fry]")
        pond.reload()
    (server.folder / "pond.flow").write_text(POND.replace("800", "80"))
    shows(pond, "survivors", "10")
    assert pond.is_hidden("#errors")


def test_sliders_boxes_and_menus(server, pond):
    assert pond.locator("input[type=range]").count() == 1
    line = pond.get_attribute("[data-name=fry] path.median", "d")
    for death in ("0.1", "0.2", "0.3", "0.75"):
        pond.fill("[data-key=death] [type=range]", death)
    shows(pond, "survivors", "12.5")  # 800 / 4^3
    assert "was 100" in pond.inner_text("[data-name=survivors]")
    assert pond.get_attribute("[data-name=fry] path.before", "d") == line
    assert pond.get_attribute("[data-name=fry] path.median", "d") != line

    box = pond.locator("[data-key=stocked] [type=number]")
    box.fill("-1")
    box.press("Enter")
    assert pond.is_visible("[data-key=stocked] .complaint")
    box.fill("512")
    box.press("Enter")
    shows(pond, "survivors", "8")
    pond.select_option("[data-key=weather] select", "mild")
    shows(pond, "survivors", "125")  # 512 * (5/8)^3

    # An edit takes over from the setting of that param, and leaves the others.
    save_by_rename(server.folder / "pond.flow", POND.replace("death = 0.5", "death = 1"))
    shows(pond, "survivors", "64")
    pond.click("#reset")
    shows(pond, "survivors", "0")
    assert box.input_value() == "800"
    assert pond.input_value("[data-key=weather] select") == "harsh"


def test_a_click_shows_equation_source_and_series(pond):
    pond.click("[data-names~=dying] text")
    assert "death" in pond.inner_text("#statements")
    assert "pond.flow:8" in pond.inner_text("#statements")
    chart = pond.locator("#series [data-name=dying] > svg")
    chart.hover(position={"x": 36, "y": 10})
    assert pond.inner_text("#series output") == "time 0: 400"
    pond.click("#statements [href='#is-death']")
    assert "Counted in the pond" in pond.inner_text("#statements")
    pond.click("#back")
    assert pond.inner_text("#inspector h3") == "dying"
    pond.select_option("#inside", "extra")
    pond.wait_for_selector("[data-names~='extra.bonus']")


def test_the_downloads_hold_what_is_shown_and_no_file_is_touched(server, pond, tmp_path):
    def files():
        return {path: path.stat().st_mtime_ns for path in server.folder.rglob("*")}

    before = files()
    pond.fill("[data-key=death] [type=range]", "0.2")
    pond.select_option("[data-key=weather] select", "mild")
    shows(pond, "survivors", "583.2")
    table = downloaded(pond, "results.csv", tmp_path).read_text()
    rows = [row for row in csv.DictReader(io.StringIO(table)) if row["variable"] == "fry"]
    assert [float(row["value"]) for row in rows] == pytest.approx([800, 720, 648, 583.2])
    assert downloaded(pond, "results.xlsx", tmp_path).read_bytes().startswith(b"PK")

    variant = downloaded(pond, "settings.flow", tmp_path)
    assert shlex.split(pond.inner_text("#notice code")) == ["flowgraph", "run", variant.name]
    CliRunner().invoke(app, ["run", str(variant), "--out", str(tmp_path / "again.csv")])
    again = csv.DictReader(io.StringIO((tmp_path / "again.csv").read_text()))
    assert [row["value"] for row in again] == [
        row["value"] for row in csv.DictReader(io.StringIO(table))
    ]
    assert files() == before


def test_titles_labels_and_notes_stay_text(server, pond):
    label = f'{TRICK} "quoted"'
    with (server.folder / "kinds.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["kind", "size"], [label, 1], ["plain", 2]])
    (server.folder / "parts/bonus.flow").write_text(BONUS.replace("Bonus", TRICK) + "param p = 1\n")
    text = POND.replace("A pond", TRICK).replace("Counted in the pond", TRICK)
    text += 'dimension kind from "kinds.csv"\nparam best [kind] = plain\n'
    text += "output sizes = size * fry\noutput ends = size * final(fry)\n"
    (server.folder / "pond.flow").write_text(text)
    pond.wait_for_selector("[data-state=ready] [data-name=ends]")
    pond.click("[data-key=death] a")
    assert pond.title() == pond.text_content("h1") == TRICK
    assert TRICK in pond.text_content("#statements")
    pond.wait_for_selector("#controls .fold h3", state="attached")
    assert TRICK in pond.locator("#controls h3").all_text_contents()
    assert TRICK in pond.text_content(".sheet .lines")
    for place in ("[data-name=sizes] .legend", "[data-name=ends]", "#tables", "[data-key=best]"):
        assert label in pond.text_content(place)
    pond.select_option("#inside", "extra")
    pond.wait_for_selector("#diagram :text('<script>')")

    (server.folder / "pond.flow").write_text(text + f'check fry < 0 "{TRICK}"\n')
    settled(pond, "broken")
    assert TRICK in pond.text_content("#errors p")
    assert TRICK[:40] in pond.text_content("#errors pre")
    assert pond.locator("body script, body img").count() == 0


def test_warnings_and_sentences_follow_saves_and_settings(server, pond):
    daily = POND.replace("time 0 to 3 [day] step 1", "time 2020 to 2021 step day")
    daily = daily.replace('from "area.csv"', "= 5")
    save_by_rename(server.folder / "pond.flow", daily)
    warning = pond.wait_for_selector("[data-review=ready] #warnings .warning:has-text('every day')")
    assert "pond.flow, line 8" in warning.inner_text()
    assert "per step" in warning.inner_text()
    pond.click("#warnings a:text-is('dying')")
    pond.wait_for_selector("#sentences :text('takes 50% of')")
    pond.fill("[data-key=death] [type=number]", "0.25")
    pond.keyboard.press("Enter")
    pond.wait_for_selector("#sentences :text('takes 25% of')")
    assert "25%" in pond.inner_text("#warnings")
    save_by_rename(server.folder / "pond.flow", daily.replace("* weather", "* weather per step"))
    pond.wait_for_selector("#warnings", state="hidden")


def test_a_ranking_that_gave_way_is_asked_for_again(server, page):  # noqa: F811
    for name, text in (("area.csv", AREA), ("parts/bonus.flow", BONUS), ("pond.flow", POND)):
        (server.folder / name).write_text(text)
    page.route("**/ranking*", lambda route: route.fulfill(status=204), times=1)
    page.goto(server.address)
    page.wait_for_selector("[data-ranked]")
    assert sum("ranking" in url for url in page.requested) >= 2
