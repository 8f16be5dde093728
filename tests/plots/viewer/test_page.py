"""The web page: what it holds, and what it does in a browser."""

import base64
import json
import re
import shutil
import sys

import numpy as np
import pytest

from volpde import Heston, InputError, VarianceSwap, VixFuture, load_surface, solve
from volpde.config.plot import PlotSettings
from volpde.plots import save_page
from volpde.plots.viewer.page import plotly_script, write_page
from volpde.plots.viewer.view import View

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = "</script><img src=x onerror=alert(1)> <!-- $5 & $title"
KAPPA, THETA = 2.0, 0.04


@pytest.fixture(scope="module")
def swap():
    model = Heston(v0=0.04, kappa=KAPPA, theta=THETA, sigma_v=0.5)
    window = {"v": (0.1**2, 0.4**2), "I": (0, 0.09)}
    contract = VarianceSwap(maturity=1, vol_strike=0.2)
    return solve(model, contract, greeks=["d_v0"], times=np.linspace(0, 0.8, 5), window=window)


def data_of(path):
    """The data of a page, with each quantity as an array over the slider, y and x."""
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text(encoding="utf-8"))[1])
    shape = [len(axis["nodes"]) for axis in reversed(data["axes"])]
    for quantity in data["quantities"]:
        data[quantity["name"]] = np.frombuffer(base64.b64decode(quantity["values"]), "<f4").reshape(-1, *shape)
    return data


def test_the_page_holds_the_closed_form_of_a_variance_swap(swap, tmp_path):
    data = data_of(save_page(swap, tmp_path / "a.html", ["fair_strike"], ("vol", "t"), at={"realized_vol": 0.25}))
    vol, t = np.array(data["axes"][0]["nodes"]) / 100, np.array(data["axes"][1]["nodes"])[:, None]
    realized = np.array(data["slider"]["nodes"])[:, None, None] / 100
    ahead = THETA * (1 - t) + (vol**2 - THETA) * -np.expm1(-KAPPA * (1 - t)) / KAPPA
    assert data["fair_strike"] == pytest.approx(100 * np.sqrt(realized**2 * t + ahead), rel=1e-4)
    assert data["slider"]["nodes"][data["start"]] == 25
    assert "value" not in data


def test_the_slider_stops_where_the_surface_ends(swap, tmp_path):
    path = save_page(swap, tmp_path / "a.html", None, ("vol", "realized_vol"), ranges={"realized_vol": (0.1, 0.45)})
    # 0.45² t passes the window's 0.09 at t = 0.44.
    assert data_of(path)["slider"]["nodes"] == pytest.approx([0, 0.2, 0.4])


@pytest.mark.parametrize("name", ["vix_call", "european_call", "dated_variance_swap"])
def test_each_kind_of_surface_gives_one_page(cli, configs, tmp_path, name):
    words = ("--format", "html", "--set", "plot.quantities=value", "--save", tmp_path / "s.npz", "--json")
    done = cli("plot", configs / f"{name}.yaml", "--out", tmp_path, *words)
    assert json.loads(done.stdout)["files"] == [str(tmp_path / "surfaces.html"), str(tmp_path / "s.npz")]
    data, surface = data_of(tmp_path / "surfaces.html"), load_surface(tmp_path / "s.npz")
    assert bool(data["slider"]) == (name != "vix_call")
    assert data["quantities"][0]["today"] == pytest.approx(surface(**surface.state))
    assert np.isfinite(data["value"]).all()


def test_dates_and_parameters_are_axes(cli, configs, tmp_path):
    words = ("--out", tmp_path, "--format", "html", "--set", "plot.quantities=fair_strike")
    uncapped = ("--set", "contract.cap=null", "--set", "plot.axes=[theta, t]", "--set", "plot.along=vol")
    cli("plot", configs / "dated_variance_swap.yaml", *words, *uncapped)
    data = data_of(tmp_path / "surfaces.html")
    theta, dates = data["axes"]
    assert (theta["label"], data["slider"]["label"]) == ("long-run variance θ", "volatility √v, %")
    assert (dates["stated"][0], dates["ticks"]["ticktext"][0]) == ("2025-06-30", "30 Jun")
    # ∂K/∂θ = (τ − (1 − e^(−κτ))/κ) / T, with κ = 2.5 and 242 returns, but for the effect of daily fixings.
    years = (np.datetime64("2025-12-19") - np.datetime64("2025-06-30")).astype(int) / 365
    slope = (years + np.expm1(-2.5 * years) / 2.5) / (242 / 252)
    variance = (data["fair_strike"][data["start"], 0] / 100) ** 2
    assert np.polyfit(theta["nodes"], variance, 1)[0] == pytest.approx(slope, rel=0.02)


def test_a_surface_in_one_coordinate_is_a_line(tmp_path):
    surface = solve(Heston(v0=0.04, kappa=KAPPA, theta=THETA, sigma_v=0.5), VixFuture(maturity=0.25), times=[0])
    data = data_of(save_page(surface, tmp_path / "a.html"))
    (axis,) = data["axes"]
    assert data["fair_strike"][0] == pytest.approx(surface["fair_strike"](t=0, v=(np.array(axis["nodes"]) / 100) ** 2))


def test_many_quantities_stay_within_a_few_megabytes(cli, configs, tmp_path):
    cli("plot", configs / "european_call.yaml", "--out", tmp_path, "--format", "html", "--greeks")
    assert len(data_of(tmp_path / "surfaces.html")["quantities"]) > 8
    assert (tmp_path / "surfaces.html").stat().st_size - len(plotly_script().encode()) < 4.2e6


def test_a_missed_tolerance_is_on_the_page(cli, configs, tmp_path):
    words = ("--format", "html", "--set", "plot.quantities=value", "--set", "solver.grid={v: 9, I: 9}")
    assert cli("plot", configs / "variance_call.yaml", "--out", tmp_path, *words).exit_code == 3
    page = (tmp_path / "surfaces.html").read_text(encoding="utf-8")
    assert "NOT MET" in page
    assert re.search('id="warnings"><li>[^<]*tolerance was not met', page)


def test_without_plotly_the_extra_is_named_before_the_solve(cli, configs, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    monkeypatch.setattr("volpde.plots.report.solve_view", lambda *_: pytest.fail("it solved"))
    done = cli("plot", configs / "plot.yaml", "--out", tmp_path, "--format", "html")
    assert done.exit_code == 2
    assert ".[html]" in done.stderr
    assert not list(tmp_path.iterdir())


def test_bad_input_writes_nothing(swap, tmp_path):
    with pytest.raises(InputError, match=r"End it in \.html"):
        save_page(swap, tmp_path / "a.png")
    with pytest.raises(InputError, match="leaves the surface"):
        save_page(swap, tmp_path / "a.html", ranges={"vol": (0.1, 0.9)})
    assert not list(tmp_path.iterdir())


@pytest.fixture
def tab():
    """A page of headless Chromium that is offline."""
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        # WebGL without a graphics card.
        browser = driver.chromium.launch(executable_path=BROWSER, args=["--enable-unsafe-swiftshader"])
        yield browser.new_page(viewport={"width": 870, "height": 700}, device_scale_factor=0.5, offline=True)
        browser.close()


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_the_controls_work_in_a_browser_with_no_network(swap, tab, tmp_path, monkeypatch):
    monkeypatch.setitem(swap.config["model"], "type", MARKUP)
    path = write_page(View(swap, PlotSettings(axes=("vol", "t"))), tmp_path / "a.html", [MARKUP])
    requests, errors = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("pageerror", lambda error: errors.append(error))
    tab.route(re.compile("^(?!file:)"), lambda route: route.abort())
    tab.goto(path.as_uri())
    assert tab.inner_text("h1") == f"Variance swap under {MARKUP}"
    assert tab.inner_text("#warnings") == MARKUP
    assert tab.inner_text("#verdict").endswith(", met")

    def eye():
        return tab.evaluate("solid._fullLayout.scene._scene.getCamera().eye")

    def point_at(figure):
        box = tab.locator(figure).bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        tab.mouse.move(x, y)
        return x, y

    def next_frame():
        tab.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")

    # The camera moves with the frames, which a busy machine draws slowly.
    next_frame()
    first, (x, y) = eye(), point_at("#solid")
    tab.mouse.down()
    for pixels in (15, 30):
        # To look from above, where the surface fills the middle of the figure.
        tab.mouse.move(x + pixels / 3, y + pixels)
        next_frame()
    tab.mouse.up()
    turned = eye()
    assert turned != pytest.approx(first, abs=0.05)

    tab.select_option("#quantity", "d_v0")
    plotted = tab.evaluate("solid.data[0].z")
    vol, t = (np.array(tab.evaluate(f"solid.data[0].{axis}")) for axis in "xy")
    assert plotted == pytest.approx(swap["d_v0"](t=t[:, None], v=(vol / 100) ** 2, I=0), rel=1e-6)
    tab.select_option("#quantity", "value")
    tab.press("#slider", "End")
    assert eye() == pytest.approx(turned, abs=1e-6)

    for figure in ("#solid", "#flat"):
        x, y = point_at(figure)
        # The label of an earlier drawing may linger for a frame.
        label = tab.locator(f"{figure} .hovertext", has_text=tab.inner_text("#level"))
        for pixels in range(0, 50, 10):
            tab.mouse.move(x + 1, y - pixels)
            next_frame()
            if label.count():
                break
        text = label.text_content().replace("−", "-")
        pattern = r"value P = (\S+), in money√v = (\S+)%t = (\S+) yearsrealised volatility so far = (\S+)%"
        value, vol, t, realized = map(float, re.fullmatch(pattern, text).groups())
        assert realized == pytest.approx(100 * np.sqrt(0.09 / 0.8), rel=1e-5)
        assert value == pytest.approx(swap(t=t, v=(vol / 100) ** 2, I=0.09 * t / 0.8), rel=1e-4)

    tab.click("#reset")
    assert eye() == pytest.approx(first, abs=1e-6)
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]
    assert not errors
