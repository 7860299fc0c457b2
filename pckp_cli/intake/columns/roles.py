"""This module finds which column plays each role, such as the value, the tonnes or the position."""

import contextlib
import re
from collections.abc import Iterable
from functools import cached_property

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.tables.arrow import as_text
from pckp_cli.formats.tables.table import Table
from pckp_cli.options.solving import InputOptions
from pckp_cli.options.values import ColumnOrNumber, Measured

TONNAGE_FACTORS = ("tonnage_factor", "ton_factor")
# Tiers of names, best first. A new alias goes in a new tier, so that no working file turns
# ambiguous.
_ALIASES = {
    "id": ("id", "block_id", "blockid"),
    "value": ("value", "profit block_value block_val ebv", "blockvalue economic_value net_value"),
    "weight": ("weight",),
    "tonnes": ("tonnes", "tonne tonnage tons ton mass", "tot_ton total_tonnes tonn"),
    "density": ("density", "sg dens", "bulk_density", " ".join(TONNAGE_FACTORS)),
    "volume": ("volume",),
    "ore_tonnes": ("ore_tonnes",),
    "block": ("block", "block_id successor succ"),
    "predecessor": ("predecessor", "predecessor_id pred pred_id needs requires"),
}
MASS_NAMES = " ".join(_ALIASES["tonnes"]).split()
_LIKELY_IDS = ("block", "block_no", "blockno", "block_number", "block_name")
CENTRES = (
    "x y z",
    "xc yc zc",
    "centroid_x centroid_y centroid_z",
    "xcentre ycentre zcentre",
    "xcenter ycenter zcenter",
    "x_centre y_centre z_centre",
    "x_center y_center z_center",
    "xworld yworld zworld",
    "x y rl",
    "x y elevation",
    *(
        f"{plan} {height}"
        for plan in ("east north", "easting northing")
        for height in ("rl", "elevation", "elev", "z")
    ),
)
INDICES = ("ix iy iz", "i j k")
SIZES = (
    "xinc yinc zinc",
    "dim_x dim_y dim_z",
    "dx dy dz",
    "_east _north _rl",
    "_x _y _z",
    "size(x) size(y) size(z)",
    "size_x size_y size_z",
    "xsize ysize zsize",
    "xlength ylength zlength",
    *(
        " ".join(form.format(axis=axis, word=word) for axis in "xyz")
        for word in ("dim", "size", "siz", "len", "length", "inc", "width", "extent")
        for form in ("{axis}{word}", "{axis}_{word}", "{word}{axis}", "{word}_{axis}")
    ),
)
_UNIT = re.compile(r"[\s_]*[(\[][^()\[\]]*[)\]]$")
_RATE = re.compile("%|(/|per_)(?!block)")  # as in `Value ($/t)`, which is no amount
GRADE_NAME = re.compile(
    r"(.*_)?grade|grade_.*|(au|ag|cu|mo|zn|pb|ni|co|fe|mn|sn|pt|pd|as|s|p|si|al)(_?eq)?"
    r"|sio2|al2o3|li2o|u3o8|p2o5|tio2|mgo|cao|loi"
)


class Roles:
    """Each attribute names the column that plays a role, or is None.

    A role is resolved once, when it is first asked for. So two columns that could each be the
    tonnes stop only a run that needs the tonnes.
    """

    def __init__(self, table: Table, options: InputOptions) -> None:
        self._table, self._options = table, options

    @cached_property
    def id(self) -> str | None:
        table = self._table
        if column := find(table, "id", self._options.id):
            return column
        # A column such as `block` may also name a district, so it is the id only if none repeats.
        for name in table.columns:
            is_likely = key(name) in _LIKELY_IDS
            if is_likely and len(as_text(table.columns[name]).unique()) == table.rows:
                return name
        return None

    @cached_property
    def value(self) -> str | None:
        options = self._options
        if options.economics or options.destination:
            return None
        return find(self._table, "value", options.value, rates=options.value_per == "tonne")

    @cached_property
    def destinations(self) -> dict[str, str]:
        """Return the column of values for each destination."""
        given = self._options.destination.items()
        return {name: named(self._table, column, "--destination") for name, column in given}

    @property
    def counts_blocks(self) -> bool:
        return self._options.weight == "1"

    @property
    def weighs_ore(self) -> bool:
        """Return whether the weight is the ore that is sent to a process."""
        has_processes = bool(self._options.economics or self._options.destination)
        return has_processes and key(self._options.weight or "") == "ore_tonnes"

    @cached_property
    def weight(self) -> str | None:
        """Return the weight's column, or None if the weight is the tonnes or is derived."""
        if self.counts_blocks or self.weighs_ore:
            return None
        table, given = self._table, self._options.weight
        if given is None and table.format == "MineLib" and "resource0" in table.columns:
            return "resource0"
        return find(table, "weight", given)

    @cached_property
    def tonnes(self) -> str | None:
        """Return the tonnes' column, or None if they are one number, from a density, or unknown."""
        if self._named_tonnes or self._has_density or self.one_mass:
            return self._named_tonnes
        cannot_do_without = self._options.economics or self._options.value_per == "tonne"
        return find(self._table, "weight") if cannot_do_without else None

    @cached_property
    def _named_tonnes(self) -> str | None:
        given = self._options.tonnes
        if self.one_mass or (self._options.density and not given):
            return None
        return find(self._table, "tonnes", given.name if given else None)

    @cached_property
    def density(self) -> str | None:
        if self._named_tonnes or self.one_mass or self.one_density:
            return None
        given = self._options.density
        return find(self._table, "density", given.name if given else None)

    @property
    def one_mass(self) -> Measured | None:
        return self._one_number(self._options.tonnes)

    @property
    def one_density(self) -> Measured | None:
        return None if self._options.tonnes else self._one_number(self._options.density)

    def _one_number(self, given: ColumnOrNumber | None) -> Measured | None:
        return given.number if given and given.name not in self._table.columns else None

    @property
    def _has_density(self) -> bool:
        return bool(self.density or self.one_density)

    @cached_property
    def volume(self) -> str | None:
        return find(self._table, "volume", None, "a new name") if self._has_density else None

    @cached_property
    def ore_tonnes(self) -> str | None:
        return find(self._table, "ore_tonnes", None, "a new name")

    @cached_property
    def position(self) -> list[str] | None:
        """Return the columns of x, y and z. Centres win over indices."""
        table = self._table
        if self._options.coords:
            return [named(table, name, "--coords") for name in self._options.coords]
        centres = find_together(table, CENTRES, "--coords")
        return centres or find_together(table, INDICES, "--coords")

    @cached_property
    def are_indices(self) -> bool:
        """Return whether positions count cells, as they do for rows in a grid's order."""
        return self.position is None or " ".join(map(bare, self.position)) in INDICES

    @cached_property
    def sizes(self) -> list[str] | None:
        if self._options.sizes:
            return [named(self._table, name, "--sizes") for name in self._options.sizes]
        return find_together(self._table, SIZES, "--sizes")

    @cached_property
    def world(self) -> list[str] | None:
        """Return the columns of world coordinates, where the positions are in a local frame."""
        if self._options.coords or self.are_indices:
            return None
        world = find_together(self._table, ["xworld yworld zworld"], "--coords")
        return None if world == self.position else world

    @cached_property
    def slope(self) -> str | None:
        given = self._options.slope
        if not isinstance(given, str) or self._options.slope_file:
            return None
        return named(self._table, given, "--slope")

    def of_places(self) -> list[str]:
        """List the columns of positions and sizes, leaving out any that are ambiguous."""
        columns: list[str] = []
        for role in ("position", "sizes"):
            with contextlib.suppress(InputError):
                columns += getattr(self, role) or []
        return columns

    def of_amounts(self) -> dict[str, str]:
        """Return, by role, the columns that a result's ids and amounts came from."""
        columns: dict[str, str | None] = {}
        for role in ("id", "value", "weight", "tonnes", "density", "volume"):
            with contextlib.suppress(InputError):  # unclear, so the run has done without it
                columns[role] = getattr(self, role)
        if self.weighs_ore:
            columns["weight"] = "ore_tonnes"
        elif not (self.counts_blocks or columns.get("weight")):
            columns["weight"] = columns.get("tonnes")
        return {role: name for role, name in columns.items() if name}


def key(name: str) -> str:
    """Normalise a name's letter case and spacing."""
    return re.sub(r"[\s-]+", "_", name.strip().casefold()).replace("_(", "(")


def without_unit(name: str) -> str:
    """Remove the unit in brackets that may end a name."""
    return _UNIT.sub("", name)


def bare(name: str) -> str:
    """Return a name's key, without its unit."""
    return without_unit(key(name)) if len(name) < 200 else name


class Vocabulary:
    """A vocabulary tests whether a name is one of those by which a header is recognised."""

    def __init__(self, roles: Iterable[str], others: Iterable[str | None]) -> None:
        usual = " ".join(tier for role in roles for tier in _ALIASES[role]).split()
        self._names = {*usual, *(key(name) for name in others if name)}

    def __call__(self, name: str) -> bool:
        return key(name) in self._names or bare(name) in self._names


def block_vocabulary(options: InputOptions) -> Vocabulary:
    usual = " ".join((*CENTRES, *INDICES, "block predecessor")).split()
    given = [options.id, options.value, options.weight, *options.destination.values()]
    given += [each.name for each in (options.tonnes, options.density) if each and not each.number]
    others = [*usual, *(name for name in given if name != "1"), *(options.coords or ())]
    return Vocabulary(("id", "value", "weight", "tonnes", "density"), others)


def has(table: Table, name: str) -> bool:
    """Return whether `named` has any column to consider."""
    return bare(name) in map(bare, table.columns)


def named(table: Table, name: str, option: str) -> str:
    """Return the column that an option names, in any letter case, or stop if there is none."""
    for spell in (str, key, bare):
        if found := [column for column in table.columns if spell(column) == spell(name)]:
            return _only(table, found, f"{option} {quoted(name)}", option)
    raise InputError(
        f"{table.name} has no column {quoted(name)}, which {option} names. Its columns:"
        f" {listed(table.columns, 40)}."
    )


def find(
    table: Table, role: str, given: str | None = None, option: str = "", rates: bool = False
) -> str | None:
    """Return the column for `role`: the `given` one, or else the best of the usual names.

    A name such as `Value ($/t)` shows a rate, and is passed over for an amount unless `rates` is
    set.
    """
    option = option or f"--{role}"
    if given is not None:
        return named(table, given, option)
    if role in table.columns:
        return _only(table, [role], f"the {role}", option)
    for spell in (key, bare):
        for tier in _ALIASES[role]:
            found = [column for column in table.columns if spell(column) in tier.split()]
            if role in ("value", "weight", "tonnes") and not rates:
                found = [name for name in found if not _RATE.search(key(name))]
            if found:
                return _only(table, found, f"the {role}", option)
    return None


def find_together(table: Table, choices: Iterable[str], option: str) -> list[str] | None:
    """Return the columns of the first of `choices` whose names the table has all of."""
    for spell in (str, key, bare):
        spelt = [(spell(column), column) for column in table.columns]
        for choice in choices:
            found = [[column for name, column in spelt if name == each] for each in choice.split()]
            if all(found):
                return [_only(table, columns, "a position", option) for columns in found]
    return None


def _only(table: Table, found: list[str], purpose: str, option: str) -> str:
    """Return the one column that was found, and stop if the choice is ambiguous."""
    if found[0] in table.repeated:
        raise InputError(f"{table.name} has two columns named {quoted(found[0])}. Rename one.")
    if len(found) > 1:
        raise InputError(
            f"{table.name}: the columns {listed(found)} could each be {purpose}. Name one exactly"
            f" with {option}."
        )
    return found[0]
