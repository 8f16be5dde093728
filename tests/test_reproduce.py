"""scripts/reproduce runs, and docs/reproduction.md holds what it computes."""

import re
from importlib import import_module

import pytest

NUMBER = re.compile(r"−?\d+\.?\d*")


@pytest.fixture
def script(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "scripts")
    return import_module("exhibits.__main__")


def rows(table):
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


@pytest.mark.parametrize(
    "topic", ["broadie_jain", "jain_strikes", "jain_vix", "jain_portfolios", "lian_swaps", "lian_vix"]
)
def test_the_page_is_true(script, root, tmp_path, topic):
    assert script.main([topic, "--quick", "--out", str(tmp_path)]) == 0
    page = (root / "docs" / "reproduction.md").read_text(encoding="utf-8")
    shown = rows(script.table_pattern(topic).search(page)[0])
    computed = rows((tmp_path / f"{topic}.md").read_text(encoding="utf-8"))
    # The printed column carries the marks, so each published number that agreed with ours must still agree.
    assert [row[:2] for row in computed] == [row[:2] for row in shown]
    for (label, _, then), (_, _, now) in zip(shown, computed, strict=True):
        for old, new in zip(NUMBER.findall(then), NUMBER.findall(now), strict=True):
            margin = 0.07 if "by simulation" in label else 1.01 * 10 ** -len(old.partition(".")[2])
            assert float(new.replace("−", "-")) == pytest.approx(float(old.replace("−", "-")), abs=margin), label


def test_the_findings_on_allocation_are_those_of_the_page(script, root, tmp_path):
    assert script.main(["de_kreuk_allocation", "--quick", "--out", str(tmp_path)]) == 0
    page = (root / "docs" / "reproduction.md").read_text(encoding="utf-8")
    shown = rows(script.table_pattern("de_kreuk_allocation").search(page)[0])
    computed = rows((tmp_path / "de_kreuk_allocation.md").read_text(encoding="utf-8"))
    assert [(row[0], row[-1]) for row in computed] == [(row[0], row[-1]) for row in shown]


def test_the_strategies_agree_with_the_thesis_where_the_page_says_so(script, root, tmp_path):
    assert script.main(["de_kreuk_strategies", "--quick", "--out", str(tmp_path)]) == 0
    page = (root / "docs" / "reproduction.md").read_text(encoding="utf-8")
    shown = rows(script.table_pattern("de_kreuk_strategies").search(page)[0])
    computed = rows((tmp_path / "de_kreuk_strategies.md").read_text(encoding="utf-8"))
    assert [row[:2] for row in computed] == [row[:2] for row in shown]
    assert [row for row in computed if "Table" not in row[0]] == [row for row in shown if "Table" not in row[0]]


def test_the_readme_image_is_drawn(script, tmp_path):
    assert script.main(["images", "--quick", "--out", str(tmp_path)]) == 0
    assert 20_000 < (tmp_path / "greek-surface.png").stat().st_size < 250_000


def test_the_gallery_is_drawn_by_its_own_commands(script, tmp_path):
    assert script.main(["gallery", "--quick", "--out", str(tmp_path)]) == 0
    assert 5_000 < (tmp_path / "gallery" / "variance_swap.png").stat().st_size < 250_000


def test_a_misprint_is_a_number_beyond_its_last_digit_and_its_slack(script):
    comparison = import_module("exhibits.comparison")
    table = comparison.table([comparison.Row("x", "1.00 1.00 -1.00", [1.009, 1.02, -1.02], (0, 0.03, 0))])
    assert rows(table) == [["x", "1.00, 1.00, **−1.00**", "1.009, 1.020, −1.020"]]


def test_an_unknown_topic_lists_the_others(script, capsys):
    assert script.main(["lain_vix"]) == 2
    assert "Did you mean lian_vix?" in capsys.readouterr().err
