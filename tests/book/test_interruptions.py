"""Ctrl-C in the midst of a book: what is spared, and what is kept."""

import json
import stat
import time

import pandas as pd
import pytest

from volpde.book import price_book, tasks, valuation

ROWS = [{"id": f"t{n}", "contract.maturity": 1 + n} for n in range(6)]


@pytest.fixture
def stop_after(monkeypatch):
    """Makes Ctrl-C arrive once, after so many more solves."""
    price_trades = tasks.price_trades

    def arrange(solves, as_raised=KeyboardInterrupt):
        left = iter(range(solves, -1000, -1))

        def price_or_stop(trades):
            if next(left) == 0:
                try:
                    raise KeyboardInterrupt
                except KeyboardInterrupt as stop:
                    raise as_raised from stop
            return price_trades(trades)

        monkeypatch.setattr(tasks, "price_trades", price_or_stop)

    return arrange


def values(path):
    return list((pd.read_csv if path.suffix == ".csv" else pd.read_excel)(path)["value"].dropna())


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("resume", [False, True])
def test_ctrl_c_spares_an_earlier_output(tmp_path, base, swap_value, stop_after, suffix, resume):
    out, aside = tmp_path / f"marks.{suffix}", tmp_path / f"marks.unfinished.{suffix}"
    price_book([{"contract.maturity": 0.5}], base, out=out)
    out.chmod(0o600)
    before, exact = out.read_bytes(), [swap_value(1 + n) for n in range(6)]
    stop_after(2)
    with pytest.raises(KeyboardInterrupt):
        price_book(ROWS, base, out=out, resume=resume)
    assert out.read_bytes() == before
    assert values(aside) == pytest.approx(exact[:2])
    assert stat.S_IMODE(aside.stat().st_mode) == stat.S_IMODE(out.stat().st_mode)
    assert price_book(ROWS, base, out=out, resume=True).reused == 2
    assert values(out) == pytest.approx(exact)
    assert not aside.exists()


def test_forgetting_to_resume_costs_no_results_and_a_finished_journal_starts_afresh(tmp_path, base, stop_after):
    out = tmp_path / "marks.csv"
    for solves in (4, 1):
        stop_after(solves)
        with pytest.raises(KeyboardInterrupt):
            price_book(ROWS, base, out=out)
    assert len(values(out)) == 4
    assert price_book(ROWS, base, out=out, resume=True).reused == 4
    price_book(ROWS[:1], base, out=out)
    assert price_book(ROWS, base, out=out, resume=True).reused == 1


def test_ctrl_c_that_a_kernel_turns_into_another_error_still_stops_the_book(base, stop_after):
    stop_after(1, SystemError)
    with pytest.raises(KeyboardInterrupt) as stop:
        price_book(ROWS, base)
    assert stop.value.book.unpriced == 5


def test_ctrl_c_that_python_drops_still_stops_the_command(tmp_path, base, monkeypatch, cli):
    class Dropped:
        def __del__(self):
            raise KeyboardInterrupt

    def price_slowly(trades):
        Dropped()
        for _ in range(1000):
            time.sleep(0.01)

    monkeypatch.setattr(tasks, "price_trades", price_slowly)
    (tmp_path / "trades.csv").write_text("contract.maturity\n1\n")
    (tmp_path / "base.yaml").write_text(json.dumps(base))
    assert cli("book", tmp_path / "trades.csv", "--config", tmp_path / "base.yaml").exit_code == 130


def test_without_an_output_the_priced_rows_are_printed(tmp_path, base, swap_value, stop_after, cli):
    pd.DataFrame(ROWS).to_csv(tmp_path / "trades.csv", index=False)
    (tmp_path / "base.yaml").write_text(json.dumps(base))
    line = ("book", tmp_path / "trades.csv", "--config", tmp_path / "base.yaml")
    stop_after(2)
    done = cli(*line)
    assert (done.exit_code, [row.split()[0] for row in done.stdout.splitlines()]) == (130, ["id", "t0", "t1"])
    stop_after(2)
    report = json.loads(cli(*line, "--json").stdout)
    assert (report["unpriced"], report["rows"][1]["value"]) == (4, pytest.approx(swap_value(2)))


def test_a_large_book_journals_its_first_rows_before_the_rest_are_built(tmp_path, base, stop_after, monkeypatch):
    built, trade = [], valuation.TradeBuilder.trade
    monkeypatch.setattr(valuation.TradeBuilder, "trade", lambda *given: built.append(1) or trade(*given))
    monkeypatch.setattr(valuation.BookResult, "save", lambda *_: None)
    stop_after(3)
    with pytest.raises(KeyboardInterrupt):
        price_book([{"contract.maturity": 1 + n / 1e4} for n in range(12_000)], base, out=tmp_path / "marks.csv")
    assert len(built) <= 200
    assert (tmp_path / "marks.csv.journal").read_text().count("\n") == 1 + 3


def test_a_run_that_lacks_memory_is_unfinished(tmp_path, base, monkeypatch):
    (out := tmp_path / "marks.csv").write_text("complete")
    monkeypatch.setattr(tasks, "price_trades", lambda trades: bytearray(2**62))
    assert price_book(ROWS, base, out=out).unpriced == 6
    assert out.read_text() == "complete"


def test_a_run_in_which_every_row_fails_spares_the_output(tmp_path, base):
    out = tmp_path / "marks.csv"
    out.write_text("complete")
    book = price_book([{"contract.maturity": -1}], base, out=out, workers=1)
    assert (out.read_text(), book.file.name) == ("complete", "marks.unfinished.csv")
    price_book([{"contract.maturity": 1}], base, out=out, workers=1)
    assert (out.read_text() != "complete", book.file.exists()) == (True, False)
