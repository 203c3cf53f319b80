"""Whole tasks in a browser, with no terminal after `flowgraph serve`."""

import re

import pandas as pd
import pytest

import flowgraph
from tests.browser import browser, page  # noqa: F401
from tests.support import OBSERVED, needs_real_data
from tools.serving import save_by_rename, serving, settled

TEXT = ".sheet:visible textarea"
DROP = """([selector, name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.querySelector(selector).dispatchEvent(event);
}"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(folder=(folder := tmp_path_factory.mktemp("desk"))) as running:
        running.folder = folder
        yield running


@pytest.fixture
def tab(server, page):  # noqa: F811
    page.set_viewport_size({"width": 1366, "height": 768})
    page.set_default_timeout(90_000)
    page.goto(server.address)
    page.wait_for_selector("#home a")
    yield page
    assert page.faults == []


def reach(tab, selector, key="Enter"):
    """Gets to an element by Tab alone, and presses a key there."""
    tab.wait_for_selector(selector)
    for _ in range(200):
        if tab.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return key and tab.keyboard.press(key)
        tab.keyboard.press("Tab")
    raise AssertionError(f"{selector} is out of the keyboard's reach")


def open_model(tab, name):
    tab.click(f'#home a:has(b:text-is("{name}"))')
    settled(tab)


def shows(tab, output, value):
    tab.wait_for_selector(f'[data-state=ready] #charts [data-name={output}] b:text-is("{value}")')


def download(tab, selector):
    with tab.expect_download() as started:
        tab.click(selector)
    return started.value.path().read_text(encoding="utf-8")


def season(tab, females):
    open_model(tab, "jpe")
    tab.fill("#run-year", "2021")
    tab.fill("#value-female_spawners", str(females))
    tab.click("#run-more")
    tab.check("#run-deterministic")


def test_a_seasons_jpe_from_three_raw_files_to_a_report(tab, server, tmp_path):
    days = pd.date_range("2021-04-01", "2022-08-31")
    logger = "".join(
        f"{own},{day:%Y%m%d} 1200,{value},DEG C\n"
        for day in days
        for own, value in (("KWK", 20), ("BND", 10))
    )
    flows = "".join(f"{day:%m/%d/%Y},20000,5\n" for day in days)
    with pd.ExcelWriter(tmp_path / "survey.xlsx") as book:
        pd.DataFrame({"date": ["01/06/2021", "01/07/2021"], "count": [30, 70]}).to_excel(
            book, sheet_name="Counts", index=False
        )
        pd.DataFrame({"note": ["synthetic"]}).to_excel(book, sheet_name="About")
    season(tab, 1000)
    tab.evaluate(
        DROP,
        ["[data-input=temperature]", "cdec.csv", f"STATION_ID,DATE TIME,VALUE,UNITS\n{logger}"],
    )
    tab.click('.answers button:has-text("BND")')
    tab.wait_for_selector(
        "[data-input=temperature]:has-text('converted from degC') path.median", state="attached"
    )
    tab.evaluate(DROP, ["[data-input=river_flow]", "dayflow.csv", f"Date,SAC,YOLO\n{flows}"])
    tab.click('.answers button:text-is("SAC")')
    tab.set_input_files("[data-input=carcasses] [type=file]", tmp_path / "survey.xlsx")
    for answer in ("Counts", "dates day first"):
        tab.click(f'.answers button:has-text("{answer}")')
    # No heat, so 1,043 fry a female, of which 0.53 (0.0913 ln 20,000 - 0.4829) / 0.47 survive.
    shows(tab, "jpe", "495,498")
    assert tab.is_hidden("#synthetic")
    report = download(tab, '[data-download="report.html"]')
    assert "495,498" in report and "brood 2021" in report and "Synthetic data." not in report

    tab.click("#tab-compare")  # It must start from the page's own data and females.
    tab.click("[id='across-heat.egg_mortality-title']")
    for form in ("polynomial", "exponential"):
        tab.check(f"[id='across heat.egg_mortality/{form}']")
    tab.click("#start-compare")
    tab.wait_for_selector("#compare tr:has-text('495,498')")
    assert "synthetic" not in tab.inner_text("#compare .found")

    tab.click("#tab-data")
    tab.click("#keep")
    tab.keyboard.type("brood 2021\n")
    tab.wait_for_selector("#notice :text('brood 2021.flow')")
    kept = flowgraph.load(server.folder / "brood 2021.flow").run(deterministic=True)
    assert (
        'run "brood 2021.flow" --deterministic\n' in (server.folder / "brood 2021.flow").read_text()
    )
    assert kept["jpe"].item() == pytest.approx(495_498, abs=0.5)

    tab.fill("#run-year", "2019")
    tab.keyboard.press("Enter")
    tab.wait_for_selector("#errors :text('move the run with Year')")
    assert tab.is_disabled('[data-download="report.html"]')


@needs_real_data
def test_the_2021_jpe_from_the_agencies_files(tab):
    season(tab, 5860)
    for name, file, column in (
        ("temperature", "daily_river", "bend_bridge_temp_f"),
        ("river_flow", "daily_delta", "freeport_flow_cfs"),
        ("carcasses", "carcass_daily", "carcasses_fish"),
    ):
        tab.set_input_files(f"[data-input={name}] [type=file]", OBSERVED / f"{file}.csv")
        tab.click(f'.answers button:text-is("{column}")')
    shows(tab, "jpe", "2,420,584")  # As in docs/models/jpe.md


def test_a_hatchery_is_added_to_a_copy_of_ios_and_compared(tab, server):
    tab.goto(f"{server.url}?model=ios")
    tab.fill("#run-end", "1932")
    tab.keyboard.press("Enter")
    tab.click("#tab-text")
    tab.press(TEXT, "x")  # Typing in a bundled model offers the copy.
    tab.click("dialog button.main")
    tab.wait_for_url("**my_ios.flow")
    settled(tab)
    tab.press(TEXT, "Control+End")
    tab.keyboard.insert_text(
        "flow planting: -> river.smolts  amount 2e5 [fish]  each year on February 1\n"
    )
    tab.keyboard.press("Control+s")
    tab.wait_for_selector("#diagram [data-names~=planting]")
    tab.select_option("#inside", "river")
    tab.click("#diagram [data-names~='river.fry'] text")
    assert tab.input_value("#file") == "my_ios_files/ios_river.flow"
    assert re.match(r"\w+ fry ", tab.inner_text(".sheet:visible .lit"))

    tab.click("#tab-compare")
    tab.check("[id='models/ios']")
    tab.click("#start-compare")
    tab.wait_for_selector("#compare .found img")
    row = tab.inner_text("#compare tr:has-text('escapement') + tr")
    assert re.search(r"my_ios.*\+.*100%", row, re.DOTALL), row
    assert "my_ios" in download(tab, '[data-saves="analysis.html"]')


def test_a_new_model_a_mistake_and_its_mending_by_keyboard_alone(tab, server):
    reach(tab, "#new")
    tab.keyboard.type("newts\n")
    tab.wait_for_url("**newts.flow")
    settled(tab)
    reach(tab, "textarea", "Control+End")
    tab.keyboard.type("output twice = 2 * rom")
    tab.wait_for_selector("#problems :text('Did you mean')")
    assert tab.inner_text(".lines span.fault") == "rom"
    tab.keyboard.press("Backspace")
    tab.keyboard.type("o")
    tab.wait_for_selector("#words [aria-selected=true]:has-text('room')")
    tab.keyboard.press("Tab")
    tab.keyboard.press("Control+i")
    tab.wait_for_selector("#tip:has-text('is a param: 500')")
    tab.wait_for_selector("#problems .fault", state="detached")
    tab.keyboard.press("Control+s")
    shows(tab, "twice", "1,000")
    assert (server.folder / "newts.flow").read_text().endswith("2 * room")
    tab.keyboard.press("Control+g")
    tab.wait_for_selector(".lit:has-text('param room')")

    tab.wait_for_selector("[data-ranked]")
    reach(tab, "#value-room", None)
    tab.keyboard.type("100\n")
    shows(tab, "twice", "200")
    reach(tab, "#tab-analyse")
    reach(tab, "#start-analysis")
    # Adults are 0.6 A + 0.3 Y, and young 4 A, so that λ² = 0.6 λ + 1.2.
    tab.wait_for_selector("#analyse .found:has-text('1.436')")


def test_a_fit_can_be_stopped_and_then_run_and_kept(tab, server):
    rows = "".join(f"    | {time} | {4 + time % 3} |\n" for time in range(6))
    text = "time 0 to 5 step 1\nparam level = 1  range 0 to 10\nnoise luck ~ normal(0, 1e-6) each step\n"
    text += (
        f"output seen = level + luck\nobserve seen  error normal(1)\n    | time | seen |\n{rows}"
    )
    (server.folder / "level.flow").write_text(text)
    tab.goto(f"{server.url}?model=level.flow")
    settled(tab)
    tab.click("#tab-analyse")
    tab.check("[id='kind/fit']")
    tab.check("[id='fit/level']")
    tab.fill("#particles", "400000")
    tab.click("#start-analysis")
    tab.click("#stop")
    tab.wait_for_selector("#analyse :text('Stopped.')")
    tab.fill("#particles", "")
    tab.click("#start-analysis")
    tab.click("#keep-fit")
    tab.keyboard.press("Enter")
    tab.wait_for_selector("#notice :text('fitted.flow')")
    fitted = flowgraph.load(server.folder / "fitted.flow").run(deterministic=True)
    assert fitted["seen"].values == pytest.approx(5, abs=0.01)
    tab.check("[id='kind/sensitivity']")
    tab.click("#start-analysis")
    tab.wait_for_selector("#analyse .found td:text-is('level')")


def test_search_finds_modules_sources_and_comments(tab, server):
    params = "".join(f"param p{number} = 1\n" for number in range(12))
    (server.folder / "rule.flow").write_text('module "Harvest rule"\ngives cap\nparam cap = 1\n')
    text = f'time 0 to 1 step 1\nuse "rule"\n{params}\n'
    text += '# Herons\nparam a = 1\n\nparam b = 1  source "Otter survey"\n'
    (server.folder / "many.flow").write_text(text + "output total = a + 2 * b + 3 * rule.cap\n")
    tab.goto(f"{server.url}?model=many.flow")
    tab.wait_for_selector("[data-ranked]")
    for word, keys in (
        ("", ["rule.cap", "b", "a"]),
        ("harvest", ["rule.cap"]),
        ("heron", ["a"]),
        ("otter", ["b"]),
    ):
        tab.fill("#filter", word)
        assert [
            row.get_attribute("data-key") for row in tab.locator("[data-key]:visible").all()
        ] == keys


def test_unsaved_text_outlives_a_reload_a_dead_server_and_another_editor(page, tmp_path):  # noqa: F811
    path, text = tmp_path / "m.flow", "time 0 to 1 step 1\noutput y = 1\n"
    path.write_text(text)
    with serving("m.flow", folder=tmp_path) as first:
        page.goto(first.address)
        page.press(TEXT, "Control+End")
        page.keyboard.type("# mine")
        page.reload()
        assert page.input_value(TEXT) == text + "# mine"
    page.press(TEXT, "Control+End")
    page.keyboard.type(", still")
    page.keyboard.press("Control+s")
    page.wait_for_selector("#notice :text('Not saved')")
    save_by_rename(path, text + "# theirs")
    with serving("m.flow", folder=tmp_path, port=first.port) as second:
        other = page.context.new_page()
        page.close()
        other.goto(second.address)
        assert other.input_value(TEXT) == text + "# mine, still"
        other.click("#save")
        other.click("#file-notice :text('Save mine as a copy')")
        other.wait_for_selector("#notice :text('m_2.flow')")
        assert other.input_value(TEXT) == path.read_text() == text + "# theirs"
        assert (tmp_path / "m_2.flow").read_text() == text + "# mine, still"
