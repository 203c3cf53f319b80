"""Draws the pictures in docs/images: python -m tools.readme_pictures"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tools.chromium import find_chromium, launch
from tools.folders import OBSERVED, ROOT
from tools.serving import serving, settled

IMAGES = ROOT / "docs" / "images"
SEASON = {
    "temperature": "daily_river.csv:bend_bridge_temp_f",
    "river_flow": "daily_delta.csv:freeport_flow_cfs",
    "carcasses": "carcass_daily.csv:carcasses_fish",
}


def draw(command: str, picture: str, folder: str, *further: str) -> None:
    arguments = [*command.split(), *further, "--out", str(IMAGES / picture)]
    subprocess.run([sys.executable, "-m", "flowgraph", *arguments], cwd=folder, check=True)


def photograph_workbench(folder: str) -> None:
    with serving("pond.flow", folder=folder) as server, sync_playwright() as playwright:
        page = launch(playwright, find_chromium()).new_page(viewport={"width": 1366, "height": 640})
        page.goto(server.address)
        page.wait_for_selector("[data-ranked]")
        page.click("#tab-text")
        settled(page)
        page.screenshot(path=IMAGES / "workbench.png")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        (pond,) = re.findall(r"```flow\n(.*?)```", readme, re.DOTALL)
        Path(folder, "pond.flow").write_text(pond, encoding="utf-8")
        draw("diagram pond", "pond.svg", folder)
        photograph_workbench(folder)
        inputs = [f"--input={name}={OBSERVED / file}" for name, file in SEASON.items()]
        command = "compare jpe --across egg_mortality --output jpe --year 2021 --replicates 1000"
        draw(command, "jpe_2021.png", folder, "--set=female_spawners=5860", *inputs)


if __name__ == "__main__":
    main()
