"""What every log format gives for one message."""

from typing import NamedTuple


class Record(NamedTuple):
    topic: str
    payload: bytes
    received: object  # the time as the log spells it; None if it has none


def original_bytes(text: str) -> bytes:
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeError:  # JSON can spell half a character
        return text.encode(errors="surrogatepass")
