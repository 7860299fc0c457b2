"""Which column plays which role."""

import re
from collections.abc import Iterable

from pckp_cli.errors import InputError, listed, quoted
from pckp_cli.formats.table import Table

# Tiers of names, best first. A new alias goes in a new tier, so that no working file turns
# ambiguous.
_ALIASES = {
    "id": ("id", "block_id", "blockid"),
    "value": ("value", "profit block_value block_val ebv", "blockvalue economic_value net_value"),
    "weight": ("weight",),
    "tonnes": ("tonnes", "tonne tonnage tons ton mass", "tot_ton total_tonnes tonn"),
    "density": ("density", "sg dens", "bulk_density"),
    "volume": ("volume",),
    "ore_tonnes": ("ore_tonnes",),
    "block": ("block", "block_id successor succ"),
    "predecessor": ("predecessor", "predecessor_id pred pred_id needs requires"),
}
LIKELY_IDS = ("block", "block_no", "blockno", "block_number", "block_name")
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
)
_UNIT = re.compile(r"_*[(\[][^()\[\]]*[)\]]$")


def key(name: str) -> str:
    """A name with its case and spacing taken out."""
    return re.sub(r"[\s-]+", "_", name.strip().casefold()).replace("_(", "(")


def _bare(name: str) -> str:
    return _UNIT.sub("", key(name)) if len(name) < 200 else name


def unit(table: Table, name: str) -> str:
    """The unit that a column's name gives in brackets, or a row under the header, in lower case."""
    stated = key(name).removeprefix(_bare(name)) or table.units.get(name, "")
    return key(stated).strip("_()[]")


class Vocabulary:
    """The names by which a header is recognised."""

    def __init__(self, roles: Iterable[str], others: Iterable[str | None]) -> None:
        usual = " ".join(tier for role in roles for tier in _ALIASES[role]).split()
        self._names = {*usual, *(key(name) for name in others if name)}

    def __call__(self, name: str) -> bool:
        return key(name) in self._names or _bare(name) in self._names


def named(table: Table, name: str, option: str) -> str:
    """The column that an option names, in any letter case."""
    for spell in (str, key, _bare):
        if found := [column for column in table.columns if spell(column) == spell(name)]:
            return _only(table, found, f"{option} {quoted(name)}", option)
    raise InputError(
        f"{table.name} has no column {quoted(name)}, which {option} names. Its columns:"
        f" {listed(table.columns, 40)}."
    )


def find(table: Table, role: str, given: str | None = None, option: str = "") -> str | None:
    option = option or f"--{role}"
    if given is not None:
        return named(table, given, option)
    if role in table.columns:
        return _only(table, [role], f"the {role}", option)
    for spell in (key, _bare):
        for tier in _ALIASES[role]:
            found = [column for column in table.columns if spell(column) in tier.split()]
            if spell is _bare and role in ("value", "weight", "tonnes"):  # a rate is not an amount
                found = [
                    name
                    for name in found
                    if not re.search("%|(/|per_)(?!block)", unit(table, name))
                ]
            if found:
                return _only(table, found, f"the {role}", option)
    return None


def find_together(table: Table, choices: Iterable[str], option: str) -> list[str] | None:
    """The first set of names that the table has all of."""
    for spell in (str, key, _bare):
        spelt = [(spell(column), column) for column in table.columns]
        for choice in choices:
            found = [[column for name, column in spelt if name == each] for each in choice.split()]
            if all(found):
                return [_only(table, columns, "a position", option) for columns in found]
    return None


def _only(table: Table, found: list[str], purpose: str, option: str) -> str:
    if found[0] in table.repeated:
        raise InputError(f"{table.name} has two columns named {quoted(found[0])}. Rename one.")
    if len(found) > 1:
        raise InputError(
            f"{table.name}: the columns {listed(found)} could each be {purpose}. Name one exactly"
            f" with {option}."
        )
    return found[0]
