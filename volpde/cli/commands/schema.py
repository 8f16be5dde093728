"""`volpde schema`."""

from __future__ import annotations

from volpde.cli.output import print_json


def command() -> None:
    """Print the JSON Schema of configs, for editors."""
    from volpde.book.scenarios import ScenarioFile
    from volpde.config.schema import ModelFile, config_schema
    from volpde.hedging.hedge_config import HedgeConfig
    from volpde.hedging.replicate_config import ReplicateConfig
    from volpde.studies.config import StudyConfig

    # HedgeConfig is a trade's config with the keys of its `hedge` spelt out.
    print_json(config_schema([HedgeConfig, ModelFile, ScenarioFile, ReplicateConfig, StudyConfig]))
