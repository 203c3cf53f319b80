"""How soon the workbench answers: python -m benchmarks.serve

Each time runs from the last key or the slider's event until the browser has painted the frame with
the error or the new result. Each edit is new, so no machine code is found in the cache. The page
compiles a text as soon as it has no errors, so it has the pause before a save as a head start, which a
save by another editor lacks.
"""

import os
import statistics
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from flowgraph.language.assembly.copying import copy_model
from tools.chromium import find_chromium, launch
from tools.serving import serving, settled

REPEATS = 7
TEXT = ".sheet:not([hidden]) textarea"
AWAIT_CHANGE = """(selector) => {
  const shown = () => document.querySelector(selector)?.outerHTML;
  const before = shown();
  const begin = () => (window.began = performance.now());
  for (const name of ["keydown", "input"]) addEventListener(name, begin, true);
  window.painted = new Promise((resolve) => {
    const observer = new MutationObserver(() => {
      if (!shown() || shown() === before) return;
      observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - window.began)));
    });
    observer.observe(document.body, { childList: true, subtree: true });
    setTimeout(() => resolve(null), 30000);
  });
}"""
RESULT, ERROR = "#charts figure :is(b, path.median)", "#problems .fault"


def cases(page, name, path):
    """Each case's name, target and sign of an answer, what prepares a turn, and what is timed."""
    text = path.read_text(encoding="utf-8")

    def edit(old, new):
        assert old in text
        return lambda turn: page.fill(TEXT, text.replace(old, new.format(turn)))

    def save(_):
        page.keyboard.press("Control+s")

    def slide(turn):
        page.fill("[id='slider-mean_smolt_survival']", f"0.4{turn}")

    if name == "jpe":
        yield "move a slider", 0.3, RESULT, lambda _: None, slide
        yield "save a new value", 0.5, RESULT, edit("female = 1043", "female = 105{}"), save
        yield "save a new equation", 0.5, RESULT, edit("0.0913 *", "0.0913{} *"), save
        flow = "flow loss_{0}: rearing ->  share 0.00{0} per day\nflow arrival:"
        yield "save a new flow", 0.5, RESULT, edit("flow arrival:", flow), save
    else:
        mistake = edit("# Smolts cross", "# {} Smolts cross")
        yield (
            "type a mistake",
            0.3,
            ERROR,
            mistake,
            lambda _: page.keyboard.type("x = yy", delay=30),
        )
        yield "save a new equation", 0.7, RESULT, edit("* wells_index", "* wells_index^1.0{}"), save
        later = edit("* wells_index", "* wells_index^1.1{}")

        def at_leisure(turn):
            page.wait_for_selector("[data-review=ready]", timeout=120_000)
            page.wait_for_timeout(2000)
            later(turn)

        yield "the same, once the last one's warnings are in", 0.7, RESULT, at_leisure, save

        def save_elsewhere(turn):
            page.evaluate("window.began = performance.now()")
            path.write_text(text.replace("* wells_index", f"* wells_index^1.2{turn}"), "utf-8")

        yield "the same, saved by another editor", 0.7, RESULT, lambda _: None, save_elsewhere


def measure(page, sign, prepare, act):
    times = []
    for turn in range(1, REPEATS + 1):
        prepare(turn)
        page.wait_for_timeout(300)  # A user's pause before the next key
        if sign == ERROR:
            page.wait_for_selector(ERROR, state="detached")
        page.evaluate(AWAIT_CHANGE, sign)
        act(turn)
        times.append(page.evaluate("window.painted") / 1000)
        settled(page)
    return statistics.median(times), max(times)


def main():
    program = find_chromium()
    if program is None:
        sys.exit("Chromium is not on PATH.")
    print(f"| Event | Median of {REPEATS}, s | Slowest | Target |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        os.environ["FLOWGRAPH_CACHE"] = str(Path(folder, ".cache"))
        page = launch(playwright, program).new_page(viewport={"width": 1366, "height": 768})
        for name in sys.argv[1:] or ("jpe", "ios"):
            model = copy_model(name, Path(folder, f"my_{name}"))[0]
            with serving(model.name, folder=folder) as server:
                page.goto(server.address)
                page.wait_for_selector("[data-ranked]", timeout=120_000)
                page.click("#tab-text")
                for event, target, *case in cases(page, name, model):
                    median, slowest = measure(page, *case)
                    verdict = f"{target}" + ", missed" * (median > target)
                    print(
                        f"| `{name}`: {event} | {median:.2f} | {slowest:.2f} | {verdict} |",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
