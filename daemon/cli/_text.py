"""Tables on the terminal."""

from collections.abc import Sequence


def print_table(lines: Sequence[Sequence[str]], indent: str = "") -> None:
    """The first line is the header. A column that is empty below it is left out."""
    widths = {k: max(map(len, cells)) for k, cells in enumerate(zip(*lines, strict=True)) if any(cells[1:])}
    for line in lines:
        print(indent + "  ".join(line[k].ljust(width) for k, width in widths.items()).rstrip())
