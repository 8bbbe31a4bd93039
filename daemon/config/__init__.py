"""The TOML config: its keys, defaults and loading."""

from daemon.config.load import build_config, load_config
from daemon.config.plant import FurnaceConfig, PlantConfig, Policy
from daemon.config.service import Config, read_secret, split_address

__all__ = [
    "Config",
    "FurnaceConfig",
    "PlantConfig",
    "Policy",
    "build_config",
    "load_config",
    "read_secret",
    "split_address",
]
