"""Apply options that are stated once for several runs: in a study file, or for a batch's jobs."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pckp_cli.options.record import Record
from pckp_cli.options.solving import SearchOptions
from pckp_cli.options.values import slope_file
from pckp_cli.results.store.folder import SUMMARY

Keywords = dict[str, Any]
# The defaults that a run does not inherit, because it has an option that does their job.
_RULED_OUT = {
    "arcs": {"slope", "benches", "open_sides", "fill_holes", "waste_density", "waste_cost"},
    "fill_holes": {"waste_density", "waste_cost"},
    "waste_density": {"fill_holes"},
    "slope": {"arcs"},
    "value": {"economics", "set", "destination"},
    "economics": {"value", "destination", "value_per"},
    "destination": {"value", "economics", "set"},
    "factors": {"max_factor"},
    "shell": {"pushback", "period"},
    "pushback": {"shell", "period"},
    "period": {"shell", "pushback"},
    "statement": {"by", "cutoffs"},
    "by": {"statement"},
    "cutoffs": {"statement"},
    "count": {"size"},
    "size": {"count"},
}


def taken_by(record: type[Record], options: Mapping[str, Any]) -> set[str]:
    """Return the names of the options that a run with these `options` has a use for."""
    names = set(record.rows)
    if "pushbacks" in names and (options.get("pushbacks") or not options.get("min_width")):
        names -= {"count"}
    has_no_search = "integer" in names and not options.get("integer")
    return names - set(SearchOptions.rows) if has_no_search else names


def inherited(
    record: type[Record], defaults: Keywords, own: Keywords, by_name: Collection[str]
) -> Keywords:
    """Merge defaults with a run's `own` options, which win.

    In the options that go `by_name`, each `NAME=...` of the run replaces only the default of that
    name.
    """
    ruled_out = {name for given in own for name in _RULED_OUT.get(given, ())}
    options = {name: item for name, item in defaults.items() if name not in ruled_out}
    for name in own.keys() & options.keys() & set(by_name):
        stated, usual = (record.rows[name].spell(each[name]) for each in (own, options))
        kept = [text for text in usual if _named(text) not in map(_named, stated)]
        own = own | {name: kept + stated if stated else []}
    return options | own


def _named(text: str) -> str:
    return text.partition("=")[0].strip().casefold().removesuffix(".tonnes")  # the same as `mill`


def with_paths_from(home: Path, record: type[Record], options: Keywords) -> Keywords:
    """Make the options' paths absolute, taking relative ones from the folder `home`."""

    def absolute(name: str) -> str:
        return os.path.abspath(home / os.path.expanduser(os.fsdecode(options[name])))

    def is_a_path(name: str) -> bool:
        if not (isinstance(options[name], str | os.PathLike) and options[name]):
            return False
        if name == "pushbacks":  # it may name a column, and no folder
            return os.path.isfile(os.path.join(absolute(name), SUMMARY))
        return bool(slope_file(options[name])) if name == "slope" else record.rows[name].is_path

    paths = [name for name in options if name in record.rows and is_a_path(name)]
    return options | {name: absolute(name) for name in paths}
