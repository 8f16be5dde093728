"""What a workspace keeps, and for how long."""

from volpde._core.workspace import Workspace


def test_what_was_used_last_is_kept():
    workspace, built = Workspace(), []
    for key in "abacadb":
        assert workspace.fetch("kind", key, lambda key=key: built.append(key) or key.upper(), keep=2) == key.upper()
    assert built == list("abcdb")
