"""MQTT topic filters."""

from itertools import combinations, zip_longest


def covers(wide: str, narrow: str) -> bool:
    """Whether the filter `wide` matches the topic `narrow`, or every topic of the filter `narrow`."""
    if narrow.startswith("$") and wide[0] in "+#":
        return False
    levels = narrow.split("/")
    for place, wanted in enumerate(wide.split("/")):
        if wanted == "#":
            return True
        if place >= len(levels) or levels[place] == "#" or wanted not in ("+", levels[place]):
            return False
    return len(levels) == wide.count("/") + 1


def fewest(filters: list[str]) -> list[str]:
    """Without the filters that another covers, since a broker may deliver a message once for each that matches."""
    distinct = list(dict.fromkeys(filters))
    return [one for one in distinct if not any(other != one and covers(other, one) for other in distinct)]


def disjoint(filters: list[str]) -> list[str]:
    """Filters that cover these and of which no two match one topic. Two that partly overlap give way to a wider one."""
    filters = fewest(filters)
    while pair := next((pair for pair in combinations(filters, 2) if overlap(*pair)), None):
        filters = fewest([*filters, _joined(*pair)])
    return filters


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both."""
    if one.startswith("$") != other.startswith("$"):
        return False
    for levels in zip_longest(one.split("/"), other.split("/")):
        if "#" in levels:
            return True
        if None in levels or (levels[0] != levels[1] and "+" not in levels):
            return False
    return True


def _joined(one: str, other: str) -> str:
    levels: list[str] = []
    for pair in zip_longest(one.split("/"), other.split("/")):
        if "#" in pair:
            return "/".join([*levels, "#"])
        levels.append(pair[0] if pair[0] == pair[1] else "+")
    return "/".join(levels)
