"""Run by an installed volpde with no extras: it holds every module and example, and claims only its own name."""

import importlib
import importlib.metadata
from pathlib import Path

import volpde

checkout = Path(__file__).resolve().parents[1]
installed = Path(volpde.__file__).parent
assert checkout not in installed.parents, f"volpde was imported from the checkout: {installed}"

tops = {file.parts[0] for file in importlib.metadata.files("volpde") if file.suffix == ".py"}
assert tops == {"volpde"}, f"the distribution claims {tops}"

for folder, home in (("volpde", ""), ("grids", "grids"), ("schemes", "schemes"), ("configs", "configs")):
    for file in (checkout / folder).rglob("*.*"):
        relative = Path(home, file.relative_to(checkout / folder))
        if "__pycache__" in relative.parts:
            continue
        assert (installed / relative).is_file(), f"{relative} is not installed"
        if file.suffix == ".py":
            importlib.import_module(".".join(("volpde", *relative.with_suffix("").parts)).removesuffix(".__init__"))
