"""The events that a simulated plant would send."""

import json
import math
from collections.abc import Iterable, Iterator

from daemon.config import PlantConfig
from daemon.events import Message
from daemon.simulation._reports import Reporting as Reporting
from daemon.simulation._works import Works
from daemon.simulation.arrivals import Delivery


def messages(ingots: Iterable[Delivery], reporting: Reporting, seed: int) -> Iterator[Message]:
    """In order of time. The ingots must be in order of arrival."""
    works = Works(PlantConfig(), ingots, reporting, seed=seed, open_loop=True)
    while works.next_s < math.inf:
        for at_s, kind, fields in works.run_until(works.next_s):
            yield Message(f"{reporting.prefix}/events/{kind}", json.dumps(fields, separators=(",", ":")).encode(), at_s)
