import os
import tomllib


def test_every_package_folder_is_listed_for_the_wheel(root):
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {"volpde.configs"}
    for top, package in (("volpde", "volpde"), ("grids", "volpde.grids"), ("schemes", "volpde.schemes")):
        for folder, _, files in os.walk(root / top):
            if any(name.endswith(".py") for name in files):
                folders.add(package + folder.removeprefix(str(root / top)).replace(os.sep, "."))
    assert set(listed) == folders
