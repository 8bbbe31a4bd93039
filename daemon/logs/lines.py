"""The lines of a file or of standard input, whatever its compression and encoding, in bounded memory."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from daemon.errors import InputError

_OTHER_PACKING = {b"PK\3\4": "zip or xlsx", b"BZh9": "bzip2", b"\xfd7zX": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


@dataclass(frozen=True, slots=True)
class BadLine:
    number: int  # from 1
    cause: str


class _Peeked(io.RawIOBase):
    """A stream whose first bytes can be seen before they are read, even if it is a pipe."""

    def __init__(self, stream: IO[bytes] | gzip.GzipFile, progress: Callable[[int], None] | None = None) -> None:
        self._stream: Any = stream
        self._progress, self._count = progress, 0
        self.head = self._unread = stream.read(4)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread[: len(buffer)] or self._stream.read1(len(buffer))
        self._unread = self._unread[len(data) :]
        buffer[: len(data)] = data
        self._count += len(data)
        if self._progress:
            self._progress(self._count)
        return len(data)


def numbered_lines(
    path: Path, longest: int, progress: Callable[[int], None] | None
) -> Iterator[tuple[int, str] | BadLine]:
    """Lines keep their endings. Bytes that are not UTF-8 become surrogates, so that a payload keeps them."""
    number = 0
    try:
        with ExitStack() as stack:
            text = _decoded(sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb")), progress)
            while line := text.readline(longest):
                number += 1
                if len(line) < longest:
                    yield number, line.lstrip("\ufeff\0")  # left by joining files, and by rotating one in use
                    continue
                while line and not line.endswith(("\n", "\r")):
                    line = text.readline(longest)
                yield BadLine(number, f"is longer than the limit of {longest} characters")
    except EOFError:
        yield BadLine(number + 1, "the gzip file is cut short here")
    except (zlib.error, gzip.BadGzipFile) as error:
        yield BadLine(number + 1, f"the gzip file is damaged, so the rest is lost ({error})")
    except UnicodeError:
        yield BadLine(number + 1, "the text is cut short or damaged, so the rest is lost")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _decoded(file: IO[bytes], progress: Callable[[int], None] | None) -> io.TextIOWrapper:
    stream = _Peeked(file, progress)
    if packing := _OTHER_PACKING.get(stream.head):
        raise InputError(f"the log is a {packing} file; unpack it first, as only gzip is read directly")
    if stream.head.startswith(b"\x1f\x8b"):
        stream = _Peeked(gzip.GzipFile(fileobj=io.BufferedReader(stream)))
    if stream.head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if stream.head == codecs.BOM_UTF32_LE else "utf-16"
    else:
        zeros = tuple(byte == 0 for byte in stream.head)
        by_zeros = {(False, True, False, True): "utf-16-le", (True, False, True, False): "utf-16-be"}
        encoding = next((name for pattern, name in by_zeros.items() if pattern == zeros), "utf-8")
    return io.TextIOWrapper(io.BufferedReader(stream), encoding, "surrogateescape", newline="")
