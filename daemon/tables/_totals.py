"""The rows of a report that are not records: totals, and the headings of groups.

A total shows itself by its label or by its numbers, which add up those of the rows above or below it. Neither is enough
alone: an ingot may be called Total-7, and one job may take as long as the two before it. In doubt, a row is a record.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

from daemon.tables.header import Column
from daemon.tables.numbers import is_blank, readings
from daemon.tables.sheet import Row, Unreadable
from daemon.units import read_duration

# Words that no job is called, and words that one might be.
_SURE = (
    r"sub[ -]?tota\w+|grand[ -]total|sous[ -]total|(?:zwischen|gesamt|teil|end)(?:summe|ergebnis)|average|mittelwert"
    r"|durchschnitt|moyenne|total g[eé]n[eé]ral|[小合总總][计計]|[소합총]계|итого|всего"
)
_LIKELY = (
    r"total(?:s|e|es|t|en)?|totaal|totaux|s[ou]mm?[ae]?|gesamt|insgesamt|ergebnis|result|count|anzahl|razem|ogółem"
    r"|celkem|součet|spolu|ukupno|skupaj|yhteensä|toplam|összesen|i alt|σύνολο|разом"
)
_SURE_LABEL = re.compile(rf"(?<![\w-])(?:{_SURE})(?![\w-])")
_LIKELY_LABEL = re.compile(rf"(?<![\w-])(?:{_LIKELY})(?![\w-])|^\*+(?: |$)|^[\u03c3∑]")
_WORD = re.compile(r"[^\W\d_]{3,}|[^\W\d\x00-\u024f]{2,}")
_REACH = 30  # how many groups a total may span, short of all


@dataclass(frozen=True, slots=True)
class Summaries:
    totals: list[Row]
    headings: list[Row]
    doubtful: list[Row]  # read as records, though they may be totals


def find_summaries(rows: list[Row], columns: list[Column], required: Sequence[str]) -> Summaries:
    lines = [_Line(row, columns, required) for row in rows]
    # Numbered ids that follow each other are a family, whatever their words.
    families = {a.family for a, b in pairwise(lines) if a.family == b.family != a.name and not (a.lone or b.lone)}
    lone = {k for k, line in enumerate(lines) if line.lone}
    odd = {
        k
        for k, line in enumerate(lines)
        if line.lone or _SURE_LABEL.search(line.label) or (line.family not in families and _is_odd(lines, k))
    }
    totals, doubtful = _totals(lines, odd, lone)
    passed = totals | lone
    ids, labels = [line.name for k, line in enumerate(lines) if k not in passed], [lines[k].label for k in totals]
    spaced, numbered = any(" " in name for name in ids), all(re.search(r"\d", name) for name in ids)

    def is_heading(line: _Line) -> bool:
        """Alone in its row, and unlike an id whose other cells were forgotten."""
        if not line.name:
            return all(column.index == 0 or column.index not in line.cells for column in columns)
        unlike = (" " in line.name and not spaced) or (numbered and not re.search(r"\d", line.name))
        return unlike or ":" in line.name or any(f" {line.name} " in f" {label} " for label in labels)

    headings = {k for k in lone - totals if ids and lines[k].family not in families and is_heading(lines[k])}
    return Summaries(*([rows[k] for k in sorted(found)] for found in (totals, headings, doubtful)))


def _totals(lines: list["_Line"], odd: set[int], lone: set[int]) -> tuple[set[int], set[int]]:
    """The totals among the odd rows, and the rows that may be."""
    totals = {k for k in odd if lines[k].says_so(last=k == len(lines) - 1)}
    doubtful: set[int] = set()
    # First every odd row bounds a group. Then only the totals found so far do, since ids may be odd too.
    for turn in range(3):
        if not (unsettled := odd - totals - lone):
            break
        groups = _Groups(lines, odd if turn == 0 else totals | lone, odd)
        learnt = {word for k in totals if not lines[k].worded for word in lines[k].words}
        verdicts = {k: groups.judge(k, learnt, grouped=turn == 1 and bool(learnt)) for k in unsettled}
        found = {k for k, verdict in verdicts.items() if verdict == "total"}
        learnt |= {word for k in found for word in lines[k].words}
        if turn == 0 and sum(learnt.isdisjoint(lines[k].words) for k in unsettled) > 2 * len(found):
            # Odd ids are usual here, and among so many short groups some add up by chance.
            found = {k for k in found if lines[k].worded or lines[k].lacks_values}
        totals |= found
        doubtful = {k for k, verdict in verdicts.items() if verdict == "doubtful"}
    return totals, doubtful


class _Line:
    def __init__(self, row: Row, columns: list[Column], required: Sequence[str]) -> None:
        self.cells = {k: cell for k, cell in enumerate(row.cells) if cell not in (None, "") and not is_blank(cell)}
        self._ids = [column.index for column in columns if column.field == required[0]]
        self._columns, self._required = columns, required
        self.name = next((str(self.cells[k]).casefold() for k in self._ids if k in self.cells), "")
        self.family = re.sub(r"\d+", "#", self.name)
        self.lone = len(self.cells) == 1 and all(isinstance(cell, str) for cell in self.cells.values())

    @cached_property
    def numbers(self) -> dict[tuple[int, int], float]:
        """By column and decimal mark, which is not settled yet."""
        found: dict[tuple[int, int], float] = {}
        for k, cell in self.cells.items():
            with suppress(ValueError):
                seconds = read_duration(cell) if not isinstance(cell, str) or ":" in cell else None
                both = readings(cell) if seconds is None else (seconds, seconds)
                found |= {(k, mark): n for mark, n in enumerate(both) if n is not None and k not in self._ids}
        return found

    @cached_property
    def label(self) -> str:
        texts = (cell for cell in self.cells.values() if (isinstance(cell, str) and _WORD.search(cell)) or cell == "*")
        counted = self.name.isdigit() and self.lacks_values  # a total may count the ids
        return (not counted and self.name) or " ".join(map(str, texts)).casefold()

    @cached_property
    def words(self) -> list[str]:
        return _WORD.findall(self.label) or [self.label]

    @cached_property
    def worded(self) -> bool:
        return bool(_SURE_LABEL.search(self.label) or _LIKELY_LABEL.search(self.label))

    @cached_property
    def used(self) -> list[int]:
        """The filled columns that a record would be made of, without its id."""
        filled = (column.index for column in self._columns if column.index in self.cells)
        return [k for k in filled if k not in self._ids and not isinstance(self.cells[k], Unreadable)]

    @cached_property
    def lacks_values(self) -> bool:
        return not {column.field for column in self._columns if column.index in self.used} >= set(self._required[1:])

    def says_so(self, *, last: bool) -> bool:
        if _SURE_LABEL.search(self.label):
            return True
        bare = last and _LIKELY_LABEL.fullmatch(self.label.rstrip(": "))
        return self.worded and bool(self.lacks_values or not self.name or bare)


def _is_odd(lines: list[_Line], k: int) -> bool:
    """Whether a row's label could be something else than an id."""
    name = lines[k].name
    heads = any(
        re.match(rf"{re.escape(name)}[-/._ ]", line.name)
        for line in lines[max(0, k - 1) : k + 2]
        if line.name.startswith(name)
    )
    return name != lines[k].label or not name or heads or bool(re.search(r"[ *:\u03c3∑]", name) or _WORD.search(name))


class _Groups:
    """The runs of rows between the bounds, and their sums."""

    def __init__(self, lines: list[_Line], bounds: set[int], odd: set[int]) -> None:
        self._lines, self._bounds = lines, sorted({-1, *bounds, len(lines)})
        self._places = [k for k in range(len(lines)) if k not in bounds]
        self._odd = [0, *accumulate(k in odd for k in self._places)]
        self._sums: dict[tuple[int, int], list[float]] = {}

    def judge(self, k: int, learnt: set[str], *, grouped: bool) -> str | None:
        """`learnt` has the words of labels that their numbers have shown to be totals'.

        In a report that is known to be `grouped`, or under such a label, a group may be a single row.
        """
        line, verdict = self._lines[k], None
        for start, end in self._spans(k):
            summed = {
                key[0] for key, total in line.numbers.items() if total and _same(total, self._sum(key, start, end))
            }
            if not summed:
                continue
            size, plain = end - start, self._odd[end] == self._odd[start]
            others = [index for index in line.used if index not in summed]
            fits = all(self._is_aggregate(line, index, start, end) for index in others)
            count = len(summed) + len(others) + line.lacks_values
            known = plain and (grouped or not learnt.isdisjoint(line.words))
            if line.worded and (size > 1 or (fits and count > 1)):
                return "total"
            if fits and count > 1 and size >= (1 if known else 2 if plain else 3):
                return "total"
            if size > 1 and not summed.isdisjoint(line.used) and plain:
                verdict = "doubtful"
        return verdict or ("doubtful" if line.worded else None)

    def _spans(self, k: int) -> Iterator[tuple[int, int]]:
        at = bisect_left(self._bounds, k)
        before, after = bisect_left(self._places, k), bisect_left(self._places, k + 1)
        for bound in {-1, *self._bounds[max(0, at - _REACH) : at + _REACH], len(self._lines)}:
            edge = bisect_left(self._places, bound)
            if edge < before or edge > after:
                yield (edge, before) if edge < before else (after, edge)

    def _sum(self, key: tuple[int, int], start: int, end: int) -> float:
        if key not in self._sums:
            self._sums[key] = [0, *accumulate(self._lines[k].numbers.get(key, 0) for k in self._places)]
        return self._sums[key][end] - self._sums[key][start]

    def _is_aggregate(self, line: _Line, index: int, start: int, end: int) -> bool:
        """A report may give the latest due time, or the mean weight, beside its sums."""
        for key in ((index, 0), (index, 1)):
            values = [n for k in self._places[start:end] if (n := self._lines[k].numbers.get(key)) is not None]
            usual = (min(values), max(values), sum(values) / len(values)) if values else (0,)
            if key in line.numbers and any(_same(line.numbers[key], value) for value in usual):
                return True
        return not line.name and str(line.cells[index]).casefold() == line.label


def _same(shown: float, exact: float) -> bool:
    return math.isclose(shown, exact, rel_tol=2e-3) and abs(shown - exact) <= 2  # a report rounds each row
