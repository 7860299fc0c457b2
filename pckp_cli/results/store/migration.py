"""Turn the summary of a format 1 folder into one of today's format.

This is the only module that knows what earlier releases did. It says so in today's terms:

- Where an option asks for the behaviour that a release had by default, the summary gains it.
- Where no option does, the summary's `conventions` record it.
- Whatever the folder lacks is listed under `not_stated`, and the checker passes over that.

Two releases wrote format 1, both as version 0.1.0. The first wrote fewer keys. A folder's tables
are never changed.
"""

from typing import Any

from pckp_cli.errors import InputError
from pckp_cli.model.answer import RETURNS, BusinessFigures
from pckp_cli.model.economics.finance import FINANCE_COLUMNS
from pckp_cli.model.economics.ore_bodies import PERCENTILES
from pckp_cli.options.solving import InputOptions
from pckp_cli.results.kinds import BOUND_TABLES, KINDS, kind_of
from pckp_cli.results.summary import FORMAT_VERSION

Stored = dict[str, Any]
_VERSION_OF_FORMAT_1 = "0.1.0"
_ADDED_BY_FORMAT_2 = {"held_by_sides", "keys_sha256"}
_ADDED_BY_THE_SECOND_RELEASE = ("units", "labels", "cutoffs", "slopes")
# A run may have recorded one of these although it is unreadable, if the run never used it.
_UNREAD_IF_UNUSED = ("corner", "missing_value", "missing_weight", "arc_columns", "columns")


def migrate(summary: Stored) -> None:
    """Change the summary in place. Raises ValueError if no release wrote it as it stands."""
    if summary.keys() & {"conventions", "not_stated"}:
        raise ValueError("it has keys that only a migration adds")
    if summary["format_version"] == FORMAT_VERSION:
        return
    if summary["pckp_version"] != _VERSION_OF_FORMAT_1 or summary.keys() & _ADDED_BY_FORMAT_2:
        raise ValueError(f"it has format 1, and pckp {_VERSION_OF_FORMAT_1} did not write it")
    summary |= {"format_version": FORMAT_VERSION, "conventions": {}, "not_stated": []}
    try:
        _drop_unreadable_options(summary["options"])
        if summary.keys().isdisjoint(_ADDED_BY_THE_SECOND_RELEASE):
            _from_the_first_release(summary)
        _from_the_second_release(summary)
    except (AttributeError, InputError, LookupError, TypeError):
        raise ValueError("it is not as format 1 had it") from None


def _drop_unreadable_options(options: Stored) -> None:
    for name in _UNREAD_IF_UNUSED:
        try:
            InputOptions.picked_from({name: options.get(name)})
        except InputError:
            del options[name]


def _from_the_first_release(summary: Stored) -> None:
    """Bring the summary to what the second release would have written."""
    options, command, not_stated = summary["options"], summary["command"], summary["not_stated"]
    if kind_of(command, options | {"fill_holes": None}) not in KINDS:
        raise ValueError("it has options of the second release, and lacks that release's keys")
    summary["conventions"] |= {
        "reads_range_index": False,
        "schedules_have_destinations": False,
        "excluded_rows_keep_values": False,
    }
    products = (summary["economics"] or {}).get("products", {})
    summary |= {"units": _units_of(products), "labels": {}, "cutoffs": [], "slopes": None}
    not_stated += ["units", "labels", "cutoffs"]
    if summary["grid"]:  # that release took no origin or azimuth from a header
        not_stated += ["grid.origin", "grid.rotation", "grid.to_cell"]
    if "weight" not in summary["columns"] and command in ("shells", "schedule"):
        not_stated.append("columns.weight")
    if filling := options.get("fill_holes"):  # that release's holes had no tonnes
        options["fill_holes"] = f"{filling},0"
        not_stated.append("holes")
    if "ultimate_pit" in summary:
        for product in products:
            not_stated += [f"ultimate_pit.{product}_grade", f"ultimate_pit.{product}_metal"]
    if "integer" in summary:
        summary["integer"].setdefault("proved_bound", summary["objective"] or 0.0)

    implied: Stored = dict.fromkeys(("min_width", "footprint", "narrow_share"))
    if command == "pushbacks":
        summary |= implied | {"width_cost": None} | summary
        not_stated += ["pushbacks.face_pieces", "pushbacks.benches"]
    elif command == "schedule":
        implied |= dict.fromkeys(("destinations", "pushbacks", "pushback_narrow_share"))
        implied |= {"proved_bound": None, "free_bound": summary["bound"]}
        summary |= implied | {"discounting": "start", "side_constraints": 0} | summary
        not_stated += ["periods.pieces", "periods.benches", *BOUND_TABLES]


def _units_of(products: Stored) -> Stored:
    """Return the `units` of a summary that has none. Only its products state any."""
    return dict.fromkeys(("length", "mass", "weight", "value")) | {
        "grades": {name: product.get("grade_unit") for name, product in products.items()},
        "metal": {name: product.get("price_unit") for name, product in products.items()},
    }


def _from_the_second_release(summary: Stored) -> None:
    """Bring a summary of the second release to today's format."""
    # The warnings stand as they were written, by other tests and in other words than today's.
    summary["not_stated"] += ["warnings", "keys_sha256"]
    options = summary["options"]
    if options.get("slope"):
        options.setdefault("benches", "8")
        options["open_sides"] = True
        if options.get("fill_holes") and InputOptions.picked_from(options).holes_are_voids:
            options["fill_holes"] += ",0"  # the run filled them with nothing, and wrote `holes`
        elif not options.get("waste_density"):
            options.setdefault("fill_holes", "0,0")
    if summary["economics"] and (summary.get("destinations") or {}).get("chosen"):
        for name, process in summary["economics"]["processes"].items():
            process["accepts_loss"] = True
            options.setdefault("set", []).append(f'processes."{name}".accepts_loss=true')
    if "periods" in summary:  # No release of format 1 had a business case.
        lacking = [*BusinessFigures.__annotations__, "tonnes_outside_pit"]
        summary["not_stated"].append("pushbacks.face_pieces")
        if "npv_p10" in summary:
            lacking += [f"{name}_p{level}" for name in RETURNS for level in PERCENTILES]
        summary |= dict.fromkeys(lacking) | {"proved_lives": None, "periods_chosen": False}
        summary["not_stated"] += lacking
        summary["not_stated"] += [f"periods.{name}" for name in FINANCE_COLUMNS]
    summary["held_by_sides"] = False
    summary["conventions"] |= {
        "boundary_holds_open_sides": False,
        "holes_are_all_missing_rock": False,
        "mined_out_rows_are_in_no_pit": False,
        "cuts_results_once": False,
        "stops_for_wrong_figures": False,
    }
