"""This module finds which columns of an arc table hold the block, predecessors and counts."""

import re
from enum import Enum, auto
from functools import cached_property

import numpy as np

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.tables.arrow import as_text, is_text
from pckp_cli.formats.tables.table import Table
from pckp_cli.intake.columns import roles
from pckp_cli.intake.columns.ids import UNKNOWN, Ids
from pckp_cli.intake.precedence.id_lists import Entries, entries_of
from pckp_cli.intake.remarks import Remarks
from pckp_cli.options.solving import InputOptions

NEUTRAL = ("from to", "i j", "source target", "tail head", "u v")
_OPTION = "--arc-columns"
_PREDECESSOR = r"(pred(ecessor)?|prec(edent|edence)?|need|require)"
# Names are matched as `roles.key` spells them.
PREDECESSORS = re.compile(rf"{_PREDECESSOR}s?(_?(ids?|blocks?|list))?([_.#]*\d+)?|p[_.]?\d+")
COUNT = re.compile(
    rf"n|k|num|count|(n|no|num|number|count|#)_?(of_)?{_PREDECESSOR}s?|{_PREDECESSOR}s?_?count"
)
_FOLLOWING = re.compile(
    r"(succ(essor)?|dependent|after|below|under|next)s?(_?(ids?|blocks?|list))?\d*"
)
_PLURAL = re.compile(r".*(s|list)")
# As pckp, pandas, polars, R and Arrow name a column that has no name.
_NAMELESS = re.compile(r"(c|unnamed:_|column_?|v|f|)\d+")
_ROW_NUMBER = re.compile(r"((arc|edge|row)_?)?(id|no|number)?|index|__index_level_\d+__|level_\d")
_OTHER_WORDS = re.compile(
    r"lag|delay|days?|dist(ance)?|len(gth)?|weight|cost|value|tonnes|capacity|flow|dual|cell|type"
    r"|kind|class|name|label|notes?|comments?|description|reason|angle|slope|azimuth|dip|offset"
    r"|bench|level|rl|elev(ation)?|zone|domain|sector|phase|period|year|date|active|[di]?[xyz]c?"
)


class _Use(Enum):
    PREDECESSORS = auto()
    COUNT = auto()
    OTHER = auto()
    UNCLEAR = auto()
    EMPTY = auto()


class ArcColumns:
    """Columns are classed by their names if those tell, and otherwise by whether they hold ids."""

    def __init__(self, table: Table, ids: Ids, options: InputOptions) -> None:
        self._table, self._ids, self._options = table, ids, options
        self._entries: dict[str, Entries] = {}
        self._names = list(table.columns)
        self.has_header = not all(map(_is_nameless, self._names))
        self.block, self.first, self._is_guess = self._ends()
        further = [name for name in self._names if name not in (self.block, self.first)]
        self._uses = {name: self._use(name) for name in further}
        self.predecessors = [self.first, *self._used_as(_Use.PREDECESSORS)]
        self.counts = self._used_as(_Use.COUNT)

    def entries(self, name: str) -> Entries:
        if name not in self._entries:
            is_plural = _PLURAL.fullmatch(roles.key(name)) is not None
            self._entries[name] = entries_of(self._table.columns[name], self._ids, is_plural)
        return self._entries[name]

    @property
    def are_pairs(self) -> bool:
        """Return whether a row is one arc, unless its predecessor's cell turns out to be a list."""
        cells = self._table.columns[self.first]
        if len(self.predecessors) > 1 or self.counts or hasattr(cells.type, "value_type"):
            return False
        may_be_lists = is_text(cells) or cells.null_count > 0
        is_plural = _PLURAL.fullmatch(roles.key(self.first)) is not None
        return not (may_be_lists and is_plural) or self.blocks_repeat

    @property
    def has_empty_ones(self) -> bool:
        return bool(self._used_as(_Use.EMPTY))

    @property
    def may_lead_with_count(self) -> bool:
        """Return whether nothing says that `first` holds predecessors."""
        return self._is_guess and not self.counts and not _names_predecessors(self.first)

    def tell(self, remarks: Remarks) -> None:
        """Say how the columns are read, and stop if one may or may not hold predecessors."""
        table, reverse = self._table, self._options.reverse_arcs
        if self._is_guess and not reverse and _FOLLOWING.fullmatch(roles.key(self.first)):
            raise InputError(
                f"{table.name}: if {quoted(self.first)} needs {quoted(self.block)},"
                f" give --reverse-arcs. If it is the other way round, give {_OPTION}"
                " BLOCK,PREDECESSOR with their names."
            )
        if (unclear := self._used_as(_Use.UNCLEAR)) and not self._options.arc_columns:
            raise table.error(
                [int(self.entries(unclear[0]).row[0])],
                "this holds ids of blocks, and nothing says that they are predecessors. If they"
                " are, head the columns block, predecessor, predecessor2 and so on. If not, name"
                " the column for what it is, such as lag or distance, or remove it.",
                unclear[0],
            )
        if unclear:
            remarks.doubt(
                "unused_arc_column",
                f"{_OPTION} leaves out {listed(unclear)}, with ids of blocks. If"
                " those are predecessors, arcs are lost: head them predecessor2 and so on.",
            )
        block, above = quoted(self.block), listed(self.predecessors)
        if reverse and not self._options.arc_columns and not self._is_guess:
            remarks.note(f"{table.name}: --reverse-arcs makes {above} need {block}.")
        elif self._is_guess or len(self.predecessors) > 1:
            if not self.has_header and len(self.predecessors) > 1:
                block, above = "the first field", "the others"
            lower, upper = (above, block) if reverse else (block, above)
            plural = "s" if len(self.predecessors) > 1 and not reverse else ""
            remarks.note(
                f"{table.name}: read {lower} as the block and {upper} as its predecessor{plural}."
            )
        if other := self._used_as(_Use.OTHER):
            remarks.note(f"{table.name}: did not use {listed(other)}.")

    def _used_as(self, use: _Use) -> list[str]:
        return [name for name, found in self._uses.items() if found is use]

    def _ends(self) -> tuple[str, str, bool]:
        """Return the block's column, its first predecessor's, and whether the order is a guess."""
        table = self._table
        if self._options.arc_columns:
            lower, upper = (roles.named(table, name, _OPTION) for name in self._options.arc_columns)
            return lower, upper, False
        block = roles.find(table, "block", None, _OPTION)
        named = [name for name in self._names if _names_predecessors(name)]
        if block and named:
            plain = [name for name in named if roles.key(name) == "predecessor"]
            return block, (plain or named)[0], False
        if pair := roles.find_together(table, NEUTRAL, _OPTION):
            return pair[0], pair[1], True
        names = [name for name in self._names if not name.startswith("__index_level_")]
        if len(names) == 2:
            is_reversed = block == names[1] or named == names[:1]
            return (names[1], names[0], True) if is_reversed else (names[0], names[1], True)
        # As in `id,p1,p2`, `id,count,,` and `4,0,1,2`: the first column is the block's.
        after = named or [name for name in names[1:] if not COUNT.fullmatch(roles.key(name))]
        if after and after[0] != names[0]:
            between = names[1 : names.index(after[0])]
            is_next = all(COUNT.fullmatch(roles.key(name)) for name in between)
            rest_is_nameless = all(map(_is_nameless, after[1:]))
            if is_next and (named or rest_is_nameless):
                return names[0], after[0], True
        raise self._no_ends()

    def _no_ends(self) -> InputError:
        if sum(map(self._holds_ids, self._names)) > 2:
            cure = "Head them block, predecessor, predecessor2 and so on, for what each holds."
        else:
            cure = f"Name the two with {_OPTION} BLOCK,PREDECESSOR."
        return InputError(
            f"{self._table.name} has the columns {listed(self._names)}, not block and predecessor."
            f" {cure} The blocks' file comes before the arcs'."
        )

    def _use(self, name: str) -> _Use:
        """Class a column other than the block's and the first predecessor's."""
        key, is_chosen = roles.key(name), bool(self._options.arc_columns)
        # `p3` is a third predecessor, but `pred_50` may be another slope's.
        number = _numbered(name)[1]
        is_numbered = number is not None and number <= len(self._names)
        if self._follows_first(name) or (
            is_numbered and _names_predecessors(name) and not is_chosen
        ):
            return _Use.PREDECESSORS
        if COUNT.fullmatch(key) and not is_chosen and not self._follows_a_pair(name):
            return _Use.COUNT
        if _names_something_else(key):
            return _Use.OTHER
        if len(self.entries(name).row) == 0:
            return _Use.EMPTY
        if COUNT.fullmatch(key):
            return _Use.OTHER if self._is_pair_by_name() else _Use.COUNT
        place = self._names.index(name)
        if _is_nameless(name) and place == 0:
            return _Use.OTHER  # the index that pandas writes
        if _is_nameless(name) and self._names.index(self.block) < self._names.index(self.first):
            if place > self._names.index(self.first) and not self.blocks_repeat:
                return self._use_of_nameless(name)
        is_attribute = self.blocks_repeat and self._has_few_ids(name)
        return _Use.UNCLEAR if self._holds_ids(name) and not is_attribute else _Use.OTHER

    def _follows_a_pair(self, name: str) -> bool:
        is_later = self._names.index(name) > self._names.index(self.first)
        return is_later and self._is_pair_by_name() and not self.entries(self.first).from_lists

    def _is_pair_by_name(self) -> bool:
        return not any(self._follows_first(name) for name in self._names)

    def _use_of_nameless(self, name: str) -> _Use:
        """Class a nameless column that follows the predecessor, where each block has one row."""
        entries = self.entries(name)
        if self._ids.are_text:
            are_like_ids = (entries.block != UNKNOWN).any() or not self.has_header
        else:
            unknown = entries.block == UNKNOWN
            odd = unknown & ~entries.spelt(r"^-?\d+(\.0*)?$", unknown)
            are_like_ids = odd.sum() * 2 <= len(odd)
        if not are_like_ids:
            return _Use.OTHER
        is_full = len(entries.row) == self._table.rows and not entries.from_lists
        is_left_out = is_full and self._options.arc_columns and not self.has_header
        if is_left_out or self._has_few_ids(name):
            return _Use.UNCLEAR if self._holds_ids(name) else _Use.OTHER
        return _Use.PREDECESSORS

    def _follows_first(self, name: str) -> bool:
        """Return whether a name continues the first predecessor's series: `up1`, `up2`, `up3`.

        `pred2` continues `pred`, but `pred_50` does not continue `pred_45`.
        """
        if not self.has_header or _is_nameless(self.first):
            return False
        (stem, start), (own_stem, number) = _numbered(self.first), _numbered(name)
        series = {each for other, each in map(_numbered, self._names) if other == stem}
        if own_stem != stem or number is None or (start or 0) > 1 or name == self.first:
            return False
        return number <= len(series) and series.issuperset(range(2, number))

    def _holds_ids(self, name: str) -> bool:
        entries = self.entries(name)
        known = np.count_nonzero(entries.block != UNKNOWN)
        return bool(known > 0 and known * 2 >= np.count_nonzero(~entries.padding()))

    def _has_few_ids(self, name: str) -> bool:
        """Return whether a full column has too few values for predecessors, as a lag has."""
        block = self.entries(name).block
        is_full = len(block) == self._table.rows and (block != UNKNOWN).all()
        return bool(is_full and _distinct(block) * 10 <= _distinct(self.entries(self.first).block))

    @cached_property
    def blocks_repeat(self) -> bool:
        """Return whether blocks have several rows, as they do where a row is one arc."""
        column = self._table.columns[self.block]
        return len(as_text(column).unique()) < 0.9 * len(column)


def _distinct(blocks: np.ndarray) -> int:
    return int(np.count_nonzero(np.bincount(blocks[blocks != UNKNOWN])))


def _names_predecessors(name: str) -> bool:
    return PREDECESSORS.fullmatch(roles.bare(name)) is not None


def _names_something_else(key: str) -> bool:
    """Return whether a name is an attribute's, as `lag_days` and `pred_z` are.

    `pred_bench2` is not, since it may be a predecessor on that bench.
    """
    if re.fullmatch(rf"{_PREDECESSOR}.*\d", key):
        return False
    words = re.findall("[a-z]+", key)
    return bool(_ROW_NUMBER.fullmatch(key) or any(map(_OTHER_WORDS.fullmatch, words)))


def _is_nameless(name: str) -> bool:
    return _NAMELESS.fullmatch(roles.key(name)) is not None


def _numbered(name: str) -> tuple[str, int | None]:
    stem = (key := roles.key(name)).rstrip("0123456789")
    return stem.rstrip("_.#"), int(key[len(stem) :][:9]) if stem != key else None
