"""How the package's modules depend on each other. `pyproject.toml` holds the layers."""

from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too. A CycleError lists the modules."""
    graph = grimp.build_graph("volpde", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "volpde.risk.repriced_greeks" in imports["volpde.marking"]
    assert imports["volpde.schemes"] and imports["volpde.grids"]
    TopologicalSorter(imports).prepare()
