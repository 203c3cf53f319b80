"""Every relative link in the README and the docs leads to a file, and to a heading in it."""

import re
from urllib.parse import unquote, urlsplit

from tests.support import ROOT

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("[!.]*/README.md"), *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def links(page):
    return re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page)))


def anchors(page):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in links(page):
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        if not target.exists() or (parts.fragment and parts.fragment not in anchors(target)):
            yield link


def test_every_link_resolves():
    assert links(ROOT / "README.md")
    broken = [f"{page.relative_to(ROOT)}: {link}" for page in PAGES for link in broken_links(page)]
    assert broken == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# `fit`: Two words\n"
        "[a](#fit-two-words) [b](page.md) [c](https://example.org/#x) `[d](code.md)`\n"
        "```\n# Comment\n[e](code.md)\n```\n"
        "![f](gone.svg) [`g`](page.md#comment)\n",
        encoding="utf-8",
    )
    assert list(broken_links(page)) == ["gone.svg", "page.md#comment"]
