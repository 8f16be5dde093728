import os
import shutil
import subprocess
import sys
import tomllib


def test_every_package_folder_is_listed_for_the_wheel(root):
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {"volpde.configs"}
    for top, package in (("volpde", "volpde"), ("grids", "volpde.grids"), ("schemes", "volpde.schemes")):
        for folder, _, files in os.walk(root / top):
            if any(name.endswith(".py") for name in files):
                folders.add(package + folder.removeprefix(str(root / top)).replace(os.sep, "."))
    assert set(listed) == folders


def test_a_checkout_whose_links_are_files(root, tmp_path):
    links = ("configs", "grids", "schemes")
    for name in ("volpde", *links):
        shutil.copytree(root / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", *links))
    for name in links:
        (tmp_path / "volpde" / name).write_text(f"../{name}")
    program = (
        "import volpde.grids, volpde.schemes; from volpde.config.examples import example;"
        "print(volpde.schemes.__file__); print(example())"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.startswith(str(tmp_path / "schemes")), done.stderr
    assert "volatility_swap" in done.stdout
