"""Print the lowest version that pyproject.toml allows of each dependency and of each user's extra, for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())["project"]
optional = project["optional-dependencies"]
extras = [need for extra, needs in optional.items() if extra not in ("dev", "docs") for need in needs]
for need in project["dependencies"] + extras:
    assert ">=" in need, f"{need} declares no lowest version"
    print(need.replace(">=", "=="))
