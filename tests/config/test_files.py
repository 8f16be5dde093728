"""Configs as people save them, and the place that each refusal names."""

import codecs

import pytest

from volpde._core.errors import InputError
from volpde._core.limits import MAX_BYTES
from volpde.config import load, run
from volpde.models import Heston

TEXT = """\
# Marché à terme, 20 €
model:
  type: heston
  v0: 0.04
  kappa: 2
  theta: 4e-2
  sigma_v: 30%
market:
  rate: 3.19%
contract:
  type: variance_swap
  maturity: 1/12
"""
MODEL = Heston(v0=0.04, kappa=2, theta=0.04, sigma_v=0.3)


@pytest.fixture
def write(tmp_path):
    def write(content, name="trade.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def refusal(*arguments):
    with pytest.raises(InputError) as caught:
        run(*arguments)
    return caught.value


@pytest.mark.filterwarnings("ignore:.*1252")
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_every_encoding_and_line_ending_reads_alike(write, encoding, ending):
    text = TEXT.replace("\n", ending)
    config = load(write(text.encode(encoding)))
    assert (config.model, config.market.rate, config.contract.maturity) == (MODEL, 0.0319, 1 / 12)
    assert refusal(write(text.replace("kappa: 2", "kappa: -2").encode(encoding))).line == 5


@pytest.mark.parametrize(
    ("old", "new", "line", "field", "words"),
    [
        ("1/12", "1/12\n  vega_notional:\n  side: short", 13, "contract.vega_notional", "is blank"),
        ("rate: 3.19%", "rate:  # to come", 9, "market.rate", "is blank"),
        ("  rate: 3.19%\n", "", 8, "market", "is blank"),
        ("kappa: 2", "kappa: {times: , values: [1]}", 5, "model.kappa.times", "is blank"),
        ("sigma_v:", "sigmav:", 7, "model.sigmav", "Did you mean sigma_v"),
        ("  kappa: 2\n", "", 2, "model.kappa", "is missing"),
        ("kappa: 2", "kappa: true", 5, "model.kappa", "not a finite number"),
        ("kappa: 2", "kappa: .nan", 5, "model.kappa", "not a finite number"),
        ("kappa: 2", "kappa: 1:30", 5, "model.kappa", "not a finite number"),
        ("kappa: 2", "kappa: " + "9" * 5000, 5, "model.kappa", "not a finite number"),
        ("kappa: 2", "kappa: {times: [1], values: [\n    1,\n    -2]}", 7, "model.kappa.values.1", "out of range"),
        ("kappa: 2", "kappa: 2\n  kappa: 3", 6, "model.kappa", "also on line 5"),
        ("market:", "model: {}\nmarket:", 8, "model", "also on line 2"),
        ("market:", "markets:", 8, "markets", "Did you mean market"),
        ("rate: 3.19%", "rate: 3.19", 9, "market.rate", "3.19%"),
        ("rate: 3.19%", "as_of: 2020-13-45", 9, "market.as_of", "not a date"),
        ("rate: 3.19%", "7: 1", 9, "market.7", "unknown key"),
        ("variance_swap", "VarSwap", 11, "contract.type", "variance_swap"),
        ("  v0", "\tv0", 4, "", "not tabs"),
        ("v0: 0.04", "v0: [0.04", 5, "", "begins on line 4"),
        ("v0: 0.04", "v0: \x07", 4, "", "not valid YAML"),
        ("v0: 0.04", "v0: *nowhere", 4, "", "undefined alias 'nowhere'"),
        ("v0: 0.04", "v0: &loop [*loop]", 4, "model", "limit of 16 levels"),
        ("v0: 0.04", "v0: !!python/name:math.pi ''", 4, "model.v0", "a config is data"),
        ("market:", "---\nmarket:", 9, "", "second YAML document"),
        ("model:", "version: 2\nlater: key\nmodel:", 2, "version", "Upgrade volpde"),
        ("market:", "greeks: [d_kapa]\nmarket:", 8, "greeks", "Did you mean d_kappa"),
        ("market:", "plot: {colour_scheme_x: red}\nmarket:", 8, "plot.colour_scheme_x", "unknown key"),
        ("market:", "solver:\n  grid:\n    v_max: 0.005\nmarket:", 10, "solver.grid.v_max", "0.005"),
    ],
)
def test_a_refusal_gives_file_line_field_and_remedy(write, old, new, line, field, words):
    path = write(TEXT.replace(old, new))
    error = refusal(path)
    assert (str(error.file), error.line, error.field) == (str(path), line, field)
    assert words in str(error)
    assert len(str(error)) < 600


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("# only a comment\n", "is empty"),
        ("- 1\n- 2\n", "not keys and values"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"#" * (MAX_BYTES + 1), "limit of 1 MiB"),
        ("model: " + "[" * 100_000, "limit of 16 levels"),
        ("a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(30)), "aliases"),
        ("a0: &a0 {x: 1}\n" + "".join(f"a{i + 1}: &a{i + 1} {{x: *a{i}}}\n" for i in range(30)), "limit of 16 levels"),
    ],
    ids=["empty", "comment", "list", "binary", "size", "depth", "alias size", "alias depth"],
)
def test_a_file_that_is_no_config_or_is_past_a_limit_is_refused(write, content, words):
    error = refusal(write(content))
    assert words in str(error)
    assert "trade.yaml" in str(error)


def test_a_guessed_code_page_is_warned_of(write):
    with pytest.warns(UserWarning, match=r"trade\.yaml: .*1252"):
        load(write(TEXT.encode("cp1252")))


def test_null_leaves_a_key_out(write):
    assert load(write(f"{TEXT}  vega_notional: null\n")).contract.vega_notional is None


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    assert "cannot be read" in str(refusal(tmp_path / "none.yaml"))
    assert "cannot be read" in str(refusal(tmp_path))


def test_version_aliases_merges_and_empty_sections_are_accepted(write):
    text = TEXT.replace("v0: 0.04", "v0: &level 0.04").replace("theta: 4e-2", "<<: {theta: *level, kappa: 9}")
    assert load(write(f"---\nversion: 1\n{text}solver:\ngreeks:\n---\n")).model == MODEL


@pytest.mark.parametrize(
    "content",
    [
        "type: heston\nv0: 0.04\n\nkappa: {}\ntheta: 0.04\nsigma_v: 0.3\n",
        "rmse_vol: 0.01\nmodel:\n  type: heston\n  kappa: {}\n  v0: 0.04\n  theta: 0.04\n  sigma_v: 0.3\n",
    ],
)
def test_a_model_file_is_relative_to_the_config_and_has_its_own_lines(write, content):
    path = write("model: ../fit.yaml\ncontract: {type: variance_swap, maturity: 1}\n", "trades/trade.yaml")
    write(codecs.BOM_UTF8 + content.format(2).encode(), "fit.yaml")
    assert load(path).model == MODEL
    assert load(path, ["model.kappa=7"]).model == MODEL.replace(kappa=7)
    write(content.format(-2), "fit.yaml")
    error = refusal(path)
    assert (error.file.name, error.line, error.field) == ("fit.yaml", 4, "model.kappa")
    write(content.format(""), "fit.yaml")
    assert "kappa: is blank" in str(refusal(path))


@pytest.mark.parametrize(("name", "words"), [("none.yaml", "no file"), ("heston", "type:"), ("trade.yaml", "no model")])
def test_a_model_path_that_leads_to_no_model_is_refused(write, name, words):
    error = refusal(write(f"contract: {{type: variance_swap, maturity: 1}}\nmodel: {name}\n"))
    assert (error.line, error.field) == (2, "model")
    assert words in str(error)


def test_fixings_are_relative_to_the_config_or_when_typed_to_the_working_folder(write, tmp_path, monkeypatch):
    dated = "start: 2020-01-02\n  end: 2020-06-30\n  calendar: NYSE\n  fixings: closes.csv"
    path = write(TEXT.replace("maturity: 1/12", dated), "trades/trade.yaml")
    write("", "closes.csv")
    monkeypatch.chdir(tmp_path)
    assert load(path).contract.fixings == path.parent / "closes.csv"
    assert load(path, ["contract.fixings=closes.csv"]).contract.fixings.resolve() == tmp_path.resolve() / "closes.csv"
