"""The journal's entries for what the engine did besides taking events. With those, they reproduce every order."""

import json
from importlib.metadata import version

from daemon.config import PlantConfig

ADVANCE = "advance"
SEARCH = "search"  # the moment of a search's snapshot
PLAN = "plan"  # its result was taken: seed and effort
CALL = "call"  # another method of the engine, with its arguments
ORDER = "order"  # what the entry before it caused


def write_checkpoint(config: PlantConfig, documents: dict[str, bytes]) -> bytes:
    return json.dumps(
        {
            "version": 1,
            "release": version("reheatd"),
            "config": config.model_dump(mode="json", include=set(PlantConfig.model_fields)),
            "documents": {key: data.decode() for key, data in documents.items()},
        }
    ).encode()


def read_checkpoint(payload: bytes) -> tuple[str, PlantConfig, dict[str, bytes]]:
    """The release that wrote it, the config in force and the engine's state."""
    saved = json.loads(payload)
    documents = {key: text.encode() for key, text in saved["documents"].items()}
    return saved["release"], PlantConfig.model_validate(saved["config"]), documents
