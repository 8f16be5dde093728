"""Settings and fixtures for every test."""

import os
import re
from pathlib import Path

# Set before numpy and matplotlib load. The tests already run one process on each core.
os.environ["MPLBACKEND"] = "Agg"
for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402
from typer.testing import CliRunner  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_configure(config):
    """Drop machine code older than any kernel's source. Numba does not watch the files that a kernel inlines."""
    if hasattr(config, "workerinput"):
        return
    folders = [Path(__file__).resolve().parents[1] / name for name in ("grids", "schemes", "volpde")]
    sources = [path for folder in folders for path in folder.rglob("*.py")]
    edited = max(path.stat().st_mtime for path in sources if re.search(rb"numba|_core\.jit", path.read_bytes()))
    for index in (path for folder in folders for path in folder.rglob("*.nbi")):
        if index.stat().st_mtime < edited:
            index.unlink()


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def configs(root):
    """The folder of example configs."""
    return root / "configs"


@pytest.fixture
def write(tmp_path):
    """`write(text)` saves a file and gives its path."""

    def save(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.fixture
def paper():
    """The config of Broadie and Jain's volatility swap, as a mapping."""
    return {
        "model": {"type": "heston", "v0": 0.010201, "kappa": 6.21, "theta": 0.019, "sigma_v": 0.31, "rho": -0.7},
        "market": {"rate": 0.0319},
        "contract": {"type": "volatility_swap", "maturity": 1.0},
    }


@pytest.fixture(scope="session")
def cli():
    """`cli("price", path, "--json")` runs a command in this process, and gives `exit_code`, `stdout` and `stderr`."""
    from volpde.cli.app import make_app

    app = make_app()
    return lambda *arguments: CliRunner().invoke(app, [str(word) for word in arguments], catch_exceptions=False)


@pytest.fixture
def plugins(monkeypatch):
    """What a test loads as a plugin, or registers, is forgotten after it."""
    from volpde.grids.axes import AXES
    from volpde.models import MODELS
    from volpde.schemes.base import SCHEMES
    from volpde.schemes.operators.boundaries import BOUNDARIES

    monkeypatch.setattr("volpde.config.plugins._loaded", {})
    for registry in (AXES, BOUNDARIES, MODELS, SCHEMES):
        monkeypatch.setattr(registry, "classes", dict(registry.classes))
