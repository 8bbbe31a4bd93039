"""MQTT topic filters."""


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
