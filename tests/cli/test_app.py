import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

import volpde
from volpde.config import plugins as plugin_loader
from volpde.pricing import valuation as pricing

FAIR_VOL = 0.130963374

PLUGIN = """
from volpde.models import Heston
from volpde.schemes import Douglas


class Calm(Heston):
    name = "calm"

    def diffusion(self, v):
        return 0 * v


class Mine(Douglas):
    name = "mine"
"""


@pytest.fixture
def swap(configs):
    return configs / "volatility_swap.yaml"


def test_help_lists_the_commands_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "volpde", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert {"price", "check", "book", "example", "schema"} <= set(done.stdout.split())
    assert not {"numpy", "numba", "pandas", "matplotlib", "ruamel.yaml"} & set(done.stderr.split())


def test_version(cli):
    assert cli("--version").stdout == f"volpde {volpde.__version__}\n"


def test_the_default_example_shows_the_paper_s_strike_with_its_error(cli, tmp_path):
    (tmp_path / "swap.yaml").write_text(cli("example").stdout)
    done = cli("price", tmp_path / "swap.yaml")
    assert done.exit_code == 0
    assert "13.0963%   ± " in done.stdout


def test_a_variance_strike_is_shown_as_volatility_too(cli, swap):
    assert "13.2612%" in cli("price", swap, "--set", "contract.type=variance_swap").stdout


def test_json_is_the_result_and_nothing_else(cli, swap):
    printed = json.loads(cli("price", swap, "--json", "--greeks").stdout)
    assert printed.keys() == volpde.Result.__dataclass_fields__.keys()
    assert printed["fair_strike"] == pytest.approx(FAIR_VOL, rel=1e-5)
    assert printed["fair_strike_greeks"]["d_v0"] == pytest.approx(0.6082024, rel=1e-3)


def test_bad_input_exits_2_with_one_line_and_no_output(cli, swap):
    done = cli("price", swap, "--json", "--set", "contract.vol_strike=20")
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "write 20%" in done.stderr


def test_a_missed_tolerance_exits_3_with_the_result_and_a_fixed_grid_exits_0(cli, swap):
    missed = cli("price", swap, "--json", "--set", "solver.grid={v: 8, I: 8}")
    assert (missed.exit_code, json.loads(missed.stdout)["converged"]) == (3, False)
    assert "warning: " in missed.stderr
    fixed = cli("price", swap, "--json", "--set", "solver.grid={v: 8, I: 8, t: 8}")
    assert (fixed.exit_code, json.loads(fixed.stdout)["converged"]) == (0, None)


def test_example_lists_refuses_and_writes_data_files_without_overwriting(cli, configs, tmp_path):
    assert all(path.stem in cli("example", "--list").stdout for path in configs.glob("*.yaml"))
    assert "Did you mean bates" in cli("example", "bate").stderr
    assert cli("example", "book", "--out", tmp_path).exit_code == 0
    assert (tmp_path / "book.csv").read_bytes() == (configs / "book.csv").read_bytes()
    (tmp_path / "book.csv").write_text("mine")
    assert cli("example", "book", "--out", tmp_path).exit_code == 2
    assert (tmp_path / "book.csv").read_text() == "mine"


def test_a_plugin_s_names_work_in_a_config(cli, swap, tmp_path, plugins):
    (tmp_path / "mine.py").write_text(PLUGIN)
    price = ("price", swap, "--json", "--set", "model.type=calm", "--set", "solver.scheme=mine")
    assert cli(*price).exit_code == 2
    printed = json.loads(cli(*price, "--plugin", tmp_path / "mine.py").stdout)
    assert (printed["scheme"], printed["fair_strike"]) == ("mine", pytest.approx(0.132611985, rel=1e-5))
    assert '"calm"' in cli("--plugin", tmp_path / "mine.py", "schema").stdout


def test_an_installed_package_registers_through_its_entry_point(swap, tmp_path, plugins, monkeypatch):
    (tmp_path / "desk_models.py").write_text(PLUGIN)
    (info := tmp_path / "desk_models-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: desk-models\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[volpde.plugins]\ndesk = desk_models\n")
    monkeypatch.syspath_prepend(tmp_path)
    plugin_loader.load_installed_plugins.cache_clear()
    assert volpde.config.load(swap, ["model.type=calm"]).model.name == "calm"


def test_a_plugin_that_fails_is_bad_input(cli, swap, tmp_path, plugins):
    (tmp_path / "bad.py").write_text("x = 1\nx / 0\n")
    for plugin, words in ((tmp_path / "bad.py", "line 2"), ("none.py", "cannot be read"), ("no_such", "No module")):
        done = cli("price", swap, "--plugin", plugin)
        assert (done.exit_code, words in done.stderr) == (2, True)


class TestCheck:
    QUICK = ("--set", "solver.paths=2000")

    def test_three_methods_agree_and_the_order_is_observed(self, cli, swap):
        done = cli("check", swap, "--json", "--set", "greeks=[d_kappa]", *self.QUICK)
        report = json.loads(done.stdout)
        assert (done.exit_code, report["agree"], report["reference"]) == (0, True, "transform")
        assert {(gap["method"], gap["quantity"]) for gap in report["comparisons"]} == {
            (method, quantity) for method in ("pde", "monte_carlo") for quantity in ("fair_strike", "d_kappa")
        }
        finest = report["convergence"]["levels"][-1]
        assert finest["error"] == pytest.approx(finest["value"] - FAIR_VOL, abs=1e-9)

    @pytest.mark.parametrize(("scheme", "order"), [("douglas", 2), ("implicit_euler", 1)])
    def test_the_observed_order_is_the_scheme_s(self, cli, swap, scheme, order):
        solver = f"solver={{scheme: {scheme}, grid: {{v: 49, I: 49, t: 48}}, tolerance: 1e-2}}"
        report = json.loads(cli("check", swap, "--json", "--set", solver, *self.QUICK).stdout)
        assert report["convergence"]["levels"][-1]["order"] == pytest.approx(order, abs=0.2)
        assert [gap["agrees"] for gap in report["comparisons"]] == [None, True]

    def test_a_refusal_is_shown_but_a_bad_grid_is_bad_input(self, cli, swap):
        done = cli("check", swap, "--set", "model.type=garch", *self.QUICK)
        assert done.exit_code == 0
        assert "transform does not apply" in done.stdout
        assert "pde and monte_carlo agree" in done.stdout
        assert cli("check", swap, "--set", "solver.grid.v_max=0.005", *self.QUICK).exit_code == 2

    def test_a_simulation_that_misses_its_tolerance_is_no_failure(self, cli, swap):
        done = cli("check", swap, "--json", "--set", "solver={method: monte_carlo, tolerance: 1e-6}", *self.QUICK)
        assert (done.exit_code, json.loads(done.stdout)["results"]["monte_carlo"]["converged"]) == (0, False)

    @pytest.mark.parametrize(("method", "bias"), [("pde", 1e-4), ("monte_carlo", 0.03)])
    def test_a_wrong_method_is_caught(self, cli, swap, monkeypatch, method, bias):
        def biased(problem, expect=pricing.expect):
            estimate = expect(problem)
            return replace(estimate, value=estimate.value * (1 + bias * (problem.solver.method == method)))

        monkeypatch.setattr(pricing, "expect", biased)
        done = cli("check", swap, *self.QUICK)
        assert done.exit_code == 3
        assert f"{method} differs from transform in fair_strike" in done.stdout
        assert "DISAGREE" in done.stdout


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["example"], ["example", "--list"], ["--version"]])
def test_a_full_disk_under_standard_output_is_one_line_of_error(arguments):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "volpde", *arguments]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "standard output cannot be written" in done.stderr


def test_a_hedge_section_leaves_the_price_as_it_is(cli, configs):
    assert "13.0963%" in cli("price", configs / "hedge.yaml").stdout


def test_replicate_says_what_to_write_in_place_of_a_contract(cli, swap):
    done = cli("replicate", swap)
    assert done.exit_code == 2
    assert re.search(r"line \d+: contract: .*`maturity: 1`", done.stderr)


def test_realised_volatility_is_shown_in_percent(cli, configs):
    path = configs / "dated_variance_swap.yaml"
    vol = volpde.run(path).term_sheet["realized_vol"]
    assert re.search(f"realised volatility +{100 * vol:.4f}%", cli("price", path).stdout)


def test_the_list_of_examples_cuts_no_sentence(cli):
    assert all(line.endswith((".", "yaml")) for line in cli("example", "--list").stdout.splitlines())
