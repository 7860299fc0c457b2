"""`pckp report`: one page that shows a result or a study."""

from pathlib import Path

import numpy as np

from pckp_cli.api.keywords import takes
from pckp_cli.api.tracing import find_shells
from pckp_cli.certify.shells import Claim, prove_shells
from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.staging import whole_file
from pckp_cli.intake.block_model import BlockModel
from pckp_cli.model.amounts import Amounts, sum_by_group, unscale
from pckp_cli.model.arrays import Floats
from pckp_cli.option_values import StatedLimit
from pckp_cli.options import ReportOptions
from pckp_cli.progress import Stopwatch
from pckp_cli.report.npv import NpvTerms, Yearly
from pckp_cli.report.page import plotly_script
from pckp_cli.report.sections import result_page, study_page
from pckp_cli.results.folder import STUDY_MARK, mark
from pckp_cli.results.reader import ResultFolder
from pckp_cli.results.view import View
from pckp_cli.units import TONNE


@takes(ReportOptions)
def write_report(options: ReportOptions) -> Path:
    """Write the page, by default as report.html in `folder`, and return its path.

    With a `discount_rate` and a yearly `limit`, it shows each pit's best and worst NPV.
    """
    plotly_script()
    folder, out = options.folder, options.out
    target = Path(folder, "report.html") if out is None else Path(out)
    if str(target) != "-" and target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {quoted(target, 200)} must end in .html.")
    if Path(folder, STUDY_MARK).exists():
        if options.limit:
            raise InputError("The NPV of each pit is for one result. Name a job's folder.")
        page = study_page(Path(folder))
    else:
        view, npvs = View(ResultFolder(folder)), None
        if options.discount_rate is not None:
            limits = [_yearly(view, limit) for limit in options.limit]
            npvs = NpvTerms(options.discount_rate, limits)
        page = result_page(view, npvs)
    with whole_file(target) as file:
        file.write(page.render(mark(target)))
    return target


def _yearly(view: View, limit: StatedLimit) -> Yearly:
    if view.kind.has_periods:
        raise InputError("A schedule has its own NPV. Drop --discount-rate and --limit.")
    quantities, table, shell = (
        view.quantities,
        view.folder.figures("breakpoints"),
        view.groups("shell"),
    )
    text, name, (yearly,), _ = limit

    def adds_up(amounts: Amounts, column: str) -> bool:
        totals = unscale(sum_by_group(shell, amounts, len(table[column])), amounts.decimals)
        return bool(np.allclose(totals, table[column], rtol=1e-7, atol=1e-9 * np.abs(totals).sum()))

    if name == "weight" and quantities.weight is None:
        raise InputError(
            "The result has no weight. Give --limit COLUMN=AMOUNT, or 1=AMOUNT for blocks."
        )
    try:
        _, amounts, unit = quantities.named(name, "--limit")
    except InputError as error:
        dropped = " --only-results dropped the others." * bool(
            view.summary["options"].get("only_results")
        )
        raise InputError(f"{error}{dropped}") from None
    if not adds_up(quantities.value, "value") or (
        name in ("weight", "tonnes") and name in table and not adds_up(amounts, name)
    ):
        raise InputError(
            "The folder lacks some of the pit's rock, or its sizes, which an NPV needs."
            " Solve without --only-results or --fill-holes."
        )
    if amounts.units.min() < 0:
        raise InputError(
            f"--limit {quoted(text)} is on a column with negative amounts. Use pckp schedule."
        )
    own = view.kind.has_curve and adds_up(amounts, "weight")
    curve = (table["cum_weight"], table["cum_value"]) if own else _curve_by(view, amounts)
    most = float(yearly.in_unit(unit, "--limit").amount)
    words = (unit.words or unit.name) if unit and unit != TONNE else ""
    return Yearly("blocks" if name == "1" else name, amounts.floats(), most, curve, words)


def _curve_by(view: View, amounts: Amounts) -> tuple[Floats, Floats] | None:
    """With slopes and no files for the ground, the folder holds all that such a solve needs."""
    if not view.options.slope or view.summary["options"].keys() & {"topography", "boundary"}:
        return None
    try:
        model = BlockModel(view.model, None, view.options)
        mine = model.mine(amounts)
    except InputError:
        return None
    shells = find_shells(lambda: mine.network, Stopwatch())
    prove_shells(mine.network, Claim.of(shells), mine.site_namer(model.ids.name))
    weight, value = shells.weight.cumsum(), shells.value.cumsum()
    return unscale(weight, mine.weight.decimals), unscale(value, mine.value.decimals)
