"""This module turns a class of option rows into a frozen record.

An option has three forms. It is *given* as anything that Python or the command line hands over,
such as `(10, 10, 5)`. It is *spelt* as it would be typed, `"10,10,5"`, which is what summaries and
batch jobs keep. It is *parsed* once, and that is what the record's attribute holds.

To a type checker a record is a dataclass whose fields are descriptors: the keyword has the type
that `__set__` takes, and the attribute the type that `__get__` returns. So one row types both.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import StrEnum
from functools import partial
from typing import (
    Any,
    ClassVar,
    Generic,
    Self,
    SupportsInt,
    TypeVar,
    cast,
    dataclass_transform,
    get_args,
)

from pckp_cli.errors import InputError, listed, suggestion
from pckp_cli.options.spelling import as_recorded, as_typed
from pckp_cli.options.values import one_of, parse_mark, parse_names, unchanged

Given = TypeVar("Given")
Parsed = TypeVar("Parsed")
Row = TypeVar("Row", bound="Option[Any, Any]")
Options = TypeVar("Options", bound="Record")


class Heading(StrEnum):
    """Headings group the options, in the order that help shows them."""

    OWN = "Options"
    PIT = "The pit"
    SHELLS = "Revenue-factor shells"
    PUSHBACKS = "Pushbacks"
    SCHEDULE = "The schedule"
    DESIGN = "Mining width and benches"
    SEARCH = "The search"
    OUTPUT = "Output"
    SLOPES = "Slopes and limits on the pit"
    GROUND = "The ground"
    VALUES = "Values and weights"
    POSITIONS = "Positions"
    FILES = "Reading files"
    OTHER = "Other"


class Option(Generic[Given, Parsed]):
    """An option is one row of the option table."""

    name: str
    heading: Heading
    is_positional: bool  # whether Python takes it without its keyword
    is_required = False

    def __init__(
        self,
        parse: Callable[[Any, str], Parsed],  # from the spelt form, and the flag for its messages
        takes: str,
        help: str,
        *,
        spell: Callable[[Any], Any] = as_typed,
        default: object = None,  # as it would be given
        short: str = "",
        choices: Sequence[str] = (),
        is_path: bool = False,
        is_repeatable: bool = False,
        is_recorded: bool = True,  # in a result's summary, where it is given
        is_always_recorded: bool = False,  # with its default too
    ) -> None:
        self.parse, self.takes, self.help = parse, takes, help
        self.spell, self.default, self.short, self.choices = spell, default, short, choices
        self.is_path, self.is_repeatable = is_path, is_repeatable
        self.is_recorded, self.is_always_recorded = is_recorded, is_always_recorded

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, record: "Record", owner: type) -> Parsed:
        return cast(Parsed, self if record is None else record._parsed[self.name])

    def __set__(self, record: "Record", given: Given) -> None:
        raise AttributeError(f"Options are frozen, so {self.name} cannot be set.")

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def spelt_default(self) -> Any:
        return None if self.default is None else self.spell(self.default)


class Number(Option[Given, Parsed]):
    """This option may be one number, which a manifest may write with a decimal comma."""


class Flag(Option[bool | str | SupportsInt | None, bool]):
    def __init__(self, help: str, **traits: Any) -> None:
        def spell(given: object) -> bool:
            return parse_mark(given, self.flag)

        super().__init__(unchanged, "", help, spell=spell, default=False, **traits)


class Column(Option[str | int | None, str | None]):
    def __init__(self, help: str, takes: str = "COLUMN") -> None:
        def spell(given: object) -> str:
            if hasattr(given, "__len__") and not isinstance(given, str):
                raise InputError(f"{self.flag} takes a column's name, and not its contents.")
            return str(given)

        super().__init__(unchanged, takes, help, spell=spell)


class NameList(Option[str | Iterable[str] | None, tuple[str, ...] | None]):
    """This option lists different names, with commas between them."""

    def __init__(self, takes: str, help: str, count: int | None = None, **traits: Any) -> None:
        super().__init__(partial(parse_names, count=count), takes, help, **traits)


class PythonOnly(Option[Given, Parsed]):
    """This option keeps an object as it is given, and the command line does not have it."""

    def __init__(self, help: str) -> None:
        super().__init__(unchanged, "", help, spell=unchanged, is_recorded=False)


class Argument(Option[Given, Parsed]):
    """An argument is a path that the command line takes by position. Python may give a table."""

    def __init__(self, takes: str, help: str) -> None:
        super().__init__(unchanged, takes, help, spell=unchanged, is_path=True, is_recorded=False)


def choice(choices: Sequence[str], help: str, **traits: Any) -> Option[Any, Any]:
    """Make an option that takes one of a few words."""
    return Option(partial(one_of, choices), "", help, choices=choices, **traits)


def repeatable(
    parse: Callable[[Any, str], Parsed], takes: str, help: str, **traits: Any
) -> Option[Any, Parsed]:
    """Make an option that may be given any number of times. `parse` receives them all."""
    return Option(parse, takes, help, default=(), is_repeatable=True, **traits)


def required(row: Row) -> Row:
    row.is_required = True
    return row


# Not declared frozen, since mypy then gives an inherited attribute its keyword's type.
@dataclass_transform(kw_only_default=True, field_specifiers=(required,))
class Record:
    """A record holds parsed options. Each subclass adds rows, and a command inherits several."""

    rows: ClassVar[dict[str, Option[Any, Any]]] = {}
    signature: ClassVar[inspect.Signature]
    _spelt: dict[str, Any]  # only those that were given
    _parsed: dict[str, Any]

    def __init_subclass__(cls, heading: Heading = Heading.OWN, kw_only: bool = True) -> None:
        for row in _own_rows(cls).values():
            row.heading, row.is_positional = heading, not kw_only
        cls.rows = {}
        annotations: dict[str, Any] = {}
        for group in reversed(cls.__mro__):
            cls.rows |= _own_rows(group)
            annotations |= inspect.get_annotations(group)
        parameters = [_parameter(row, annotations[name]) for name, row in cls.rows.items()]
        cls.signature = inspect.Signature(sorted(parameters, key=lambda each: each.kind))

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        if unknown := sorted(keywords.keys() - self.rows.keys()):
            advice = suggestion(unknown[0], self.rows) or f"The options: {listed(self.rows, 60)}."
            raise InputError(f"Unknown option {listed(unknown)}. {advice}")
        given = self.signature.bind(*arguments, **keywords).arguments
        self._spelt, self._parsed = {}, {}
        for name, row in self.rows.items():
            spelt = None if given.get(name) is None else row.spell(given[name])
            if not _is_unset(spelt):
                self._spelt[name] = spelt
            elif row.is_required:
                raise InputError(f"Give {name}.")
            else:
                spelt = row.spelt_default()
            self._parsed[name] = None if spelt is None else row.parse(spelt, row.flag)
        self.check()

    def check(self) -> None:
        """Refuse options that are each sound, and wrong together."""

    @classmethod
    def picked_from(cls, options: Mapping[str, Any]) -> Self:
        """Build a record from those of `options` that it has rows for."""
        return cls(**{name: given for name, given in options.items() if name in cls.rows})

    def part(self, group: type[Options]) -> Options:
        """Return a record of only one of the groups that this record inherits."""
        part = object.__new__(group)
        part._spelt = {name: spelt for name, spelt in self._spelt.items() if name in group.rows}
        part._parsed = {name: self._parsed[name] for name in group.rows}
        return part

    def given(self) -> dict[str, Any]:
        """Return the options that were given, as they are spelt."""
        return dict(self._spelt)

    def recorded(self) -> dict[str, Any]:
        """Return the options as a result's summary records them."""
        return {
            name: as_recorded(self._spelt.get(name, row.spelt_default()))
            for name, row in self.rows.items()
            if row.is_always_recorded or (row.is_recorded and name in self._spelt)
        }

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={spelt!r}" for name, spelt in self._spelt.items())
        return f"{type(self).__name__}({given})"


def _own_rows(group: type) -> dict[str, Option[Any, Any]]:
    return {name: row for name, row in vars(group).items() if isinstance(row, Option)}


def _is_unset(spelt: object) -> bool:
    return spelt is None or spelt is False or (isinstance(spelt, list) and not spelt)


def _parameter(row: Option[Any, Any], annotation: Any) -> inspect.Parameter:
    # `Option[Given, Parsed]` states its types, and `Flag` has them from its base.
    given, _ = get_args(annotation) or get_args(annotation.__orig_bases__[0])
    parameter = inspect.Parameter
    return parameter(
        row.name,
        parameter.POSITIONAL_OR_KEYWORD if row.is_positional else parameter.KEYWORD_ONLY,
        default=parameter.empty if row.is_required else row.default,
        annotation=getattr(given, "__forward_arg__", given),
    )
