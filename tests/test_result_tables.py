"""The pages' tables are those that the data in results/ gives."""

import re

import pytest

from fpsro.studies.results import Interval
from scripts import result_tables
from tests.running import ROOT

pytestmark = pytest.mark.skipif(
    (ROOT / "PKG-INFO").exists(), reason="A source distribution has no results/."
)


@pytest.mark.parametrize("path", result_tables.PAGES, ids=lambda path: path.name)
def test_a_pages_tables_are_as_the_script_writes_them(path):
    page = path.read_text("utf-8")
    assert page == result_tables.refreshed(page), "Run python scripts/result_tables.py."


@pytest.mark.parametrize("name", ["results.md", "paper.md"])
def test_every_table_of_figures_is_generated_or_names_its_command(name):
    tables = re.findall(r"^(.*)\n((?:\|.*\n)+)", (ROOT / "docs" / name).read_text("utf-8"), re.M)
    sources = [above for above, rows in tables if re.search(r"\d\.\d", rows)]
    assert sources
    assert all(re.fullmatch("<!-- (table|measured by): .+ -->", line) for line in sources)


def test_every_claim_has_three_seeds_or_more():
    for topic in result_tables.CLAIMS:
        header, *rows = result_tables.claims(topic)
        assert min(row[header.index("seeds")] for row in rows) >= 3


def test_a_changed_figure_is_put_right_and_the_words_are_left():
    table = result_tables.markdown("claims fusion")
    page = f"Before.\n\n<!-- table: claims fusion -->\n{table}\n\nAfter.\n"
    assert result_tables.refreshed(page.replace("0.", "1.", 1)) == page
    assert result_tables.refreshed(page.replace(f"{table}\n", "")) == page


@pytest.mark.parametrize(
    ("gains", "is_level", "expected"),
    [  # Student's t for two degrees of freedom is 4.303, so each half-width is 4.303 / √3.
        ([9, 10, 11], False, "**holds** (+10.000 ± 2.484)"),
        ([9, 10, 11], True, "**fails** (+10.000 ± 2.484)"),
        ([-9, -10, -11], False, "**fails** (−10.000 ± 2.484)"),
        ([0, 1, 2], False, "open, gain under 3.484 (+1.000 ± 2.484)"),
    ],
)
def test_a_verdict_follows_the_interval(gains, is_level, expected):
    assert result_tables.verdict(Interval.of(gains), is_level) == expected


def test_the_data_stays_small():
    files = [path for path in (ROOT / "results").iterdir() if path.is_file()]
    assert 0 < len(files) < 100
    assert sum(path.stat().st_size for path in files) < 5_000_000
