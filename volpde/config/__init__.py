"""Configs: YAML files or mappings that build the very objects a library user builds."""

from volpde.config.loader import ContractSection, ModelSection, load_as, opened
from volpde.config.plugins import load_plugin
from volpde.config.source import ConfigLike, Overrides, Source, read
from volpde.config.trade_config import Config, load, run

__all__ = [
    "Config",
    "ConfigLike",
    "ContractSection",
    "ModelSection",
    "Overrides",
    "Source",
    "load",
    "load_as",
    "load_plugin",
    "opened",
    "read",
    "run",
]
