"""Interruptions and killed workers. The only processes that die are those that these tests start."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from volpde.book import dispatch, price_book, tasks, valuation
from volpde.config import load_plugin

MATURITIES = [0.5 + n / 10 for n in range(8)]


def trades(**cues):
    """Swaps `t0`, `t1`... under the wayward model, each with its cue."""
    return [
        {"id": f"t{n}", "contract.maturity": maturity, "model.type": "wayward", "model.cue": cues.get(f"t{n}", "")}
        for n, maturity in enumerate(MATURITIES)
    ]


def saved(folder, base, rows):
    with (folder / "trades.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([rows[0], *(row.values() for row in rows)])
    (folder / "base.yaml").write_text(json.dumps(base))
    return ["book", folder / "trades.csv", "--config", folder / "base.yaml", "--out", folder / "out.csv", "--json"]


def pricers(folder):
    return {tuple(line.split()) for line in (folder / "pids").read_text().splitlines()}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def exact(swap_value):
    return [pytest.approx(swap_value(maturity)) for maturity in MATURITIES]


def test_a_small_book_stays_in_this_process_and_a_crash_fails_one_row(tmp_path, base, wayward, exact):
    load_plugin(wayward)
    book = price_book(trades(t2="raise"), base)
    assert [row["value"] for row in book.rows] == [*exact[:2], None, *exact[3:]]
    assert "ZeroDivisionError: on cue" in book.rows[2]["error"]
    assert {pid for pid, _ in pricers(tmp_path)} == {str(os.getpid())}


def test_a_trade_that_kills_its_worker_fails_alone(tmp_path, base, wayward, exact):
    load_plugin(wayward)
    (out := tmp_path / "out.csv").write_text("complete")
    book = price_book(trades(t5="die"), base, workers=2, out=out)
    assert (out.read_text(), book.unpriced, book.file.name) == ("complete", 1, "out.unfinished.csv")
    assert [row["value"] for row in book.rows] == [*exact[:5], None, *exact[6:]]
    assert "lost with its worker" in book.rows[5]["error"]
    assert {threads for _, threads in pricers(tmp_path)} == {"1"}


def test_any_executor_serves_and_a_broken_one_fails_rows_without_hanging(base, swap_value):
    rows = [{"contract.maturity": 1 + n / 10} for n in range(40)]
    with ThreadPoolExecutor(2) as executor:
        assert price_book(rows[:3], base, executor=executor).rows[2]["value"] == pytest.approx(swap_value(1.2))
    assert price_book(rows, base, executor=executor).failed == 40


def test_a_long_book_moves_to_workers_by_itself(base, swap_value, monkeypatch):
    pools, clock = [], iter(range(1, 1000))
    monkeypatch.setattr(dispatch, "perf_counter", lambda: next(clock))
    monkeypatch.setattr(dispatch, "_cores", lambda: 2)
    monkeypatch.setattr(dispatch, "_local_pool", lambda workers: pools.append(workers) or ThreadPoolExecutor(workers))
    monkeypatch.setattr(dispatch.Dispatcher, "close", lambda self: self.executor.shutdown())
    book = price_book([{"contract.maturity": maturity} for maturity in MATURITIES], base)
    assert pools == [2]
    assert book.totals["base"]["value"] == pytest.approx(sum(map(swap_value, MATURITIES)))


def test_resume_reuses_only_rows_whose_inputs_are_unchanged(tmp_path, base, swap_value, monkeypatch):
    rows, out = [{"id": n, "contract.maturity": n} for n in (1, 2, 3)], tmp_path / "out.csv"
    price_book(rows, base, out=out)
    with (tmp_path / "out.csv.journal").open("a") as journal:
        journal.write('["half a li')
    rows[0]["contract.maturity"] = 4
    book = price_book(rows[::-1], base, out=out, resume=True)
    assert ([row["value"] for row in book.rows], book.reused) == (pytest.approx([*map(swap_value, (3, 2, 4))]), 2)
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "price_trades", lambda trades: pytest.fail("priced again"))
        assert price_book(rows[::-1], base, out=out, resume=True).rows == book.rows
    assert price_book(rows, base, ["model.kappa=7"], out=out, resume=True).reused == 0
    assert price_book(rows, base, out=out).reused == 0


@pytest.mark.parametrize(("sign", "workers"), [(signal.SIGKILL, "2"), (signal.SIGTERM, "1")])
def test_finished_rows_outlive_the_process(tmp_path, base, wayward, exact, cli, sign, workers):
    import psutil

    arguments = [*saved(tmp_path, base, trades(t7="wait")), "--plugin", wayward]
    journal = tmp_path / "out.csv.journal"
    (tmp_path / "out.csv").write_text("complete")
    with subprocess.Popen([sys.executable, "-m", "volpde", *arguments, "--workers", workers]) as process:
        try:
            wait_for(lambda: (tmp_path / "waiting").exists() and journal.read_text().count("\n") == 8)
        finally:
            process.send_signal(sign)

    def is_running(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_for(lambda: not any(is_running(pid) for pid, _ in pricers(tmp_path)))
    assert (tmp_path / "out.csv").read_text() == "complete"
    if sign == signal.SIGTERM:
        assert process.returncode == 130
        assert (tmp_path / "out.unfinished.csv").read_text().count("interrupted") == 1
    (tmp_path / "go").touch()
    report = json.loads(cli(*arguments, "--resume").stdout)
    assert ([row["value"] for row in report["rows"]], report["reused"]) == (exact, 7)


def test_a_dask_cluster_survives_a_killed_worker(tmp_path, base, wayward, exact, cli):
    from distributed import LocalCluster

    arguments = [*saved(tmp_path, base, trades(t4="die_once")), "--plugin", wayward]
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    http = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local, **http) as cluster:
        done = cli(*arguments, "--scheduler", cluster.scheduler_address)
    assert (tmp_path / "died").exists()
    assert done.exit_code == 0
    assert [row["value"] for row in json.loads(done.stdout)["rows"]] == exact
    assert str(os.getpid()) not in {pid for pid, _ in pricers(tmp_path)}


@pytest.mark.parametrize("words", ["has no workers", "has gone away"])
def test_a_cluster_that_cannot_work_says_so_and_finished_rows_are_written(tmp_path, base, exact, monkeypatch, words):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("volpde.book.cluster._PATIENCE", 0.3)
    monkeypatch.setattr(dispatch, "_QUIET_SECONDS", 0.1)
    rows, out = [{"contract.maturity": maturity} for maturity in MATURITIES], tmp_path / "out.csv"
    price_book(rows[:3], base, out=out)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, **local) as cluster, Client(cluster.scheduler_address, timeout=1) as client:
        if "gone" in words:
            cluster.close()
        book = price_book(rows, base, out=out, resume=True, executor=client.get_executor())
    assert [row["value"] for row in book.rows] == [*exact[:3], *[None] * 5]
    assert words in book.warnings[1]
    assert (out.read_text().count("\n"), book.file.read_text().count(words)) == (4, 5)


@pytest.mark.parametrize("cue", ["", "die_once"])
def test_workers_that_start_early_leave_the_prices_as_they_are(monkeypatch, wayward, base, exact, cue):
    monkeypatch.setattr(valuation, "_MANY_GROUPS", 3)
    load_plugin(wayward)
    book = price_book(trades(t2=cue), base, workers=2, progress=False)
    assert [row["value"] for row in book.rows] == exact
