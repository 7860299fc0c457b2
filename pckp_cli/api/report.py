"""`pckp report`: one page that shows a result or a study."""

from pathlib import Path

from pckp_cli.api.arguments.keywords import takes
from pckp_cli.api.pit_npvs import npv_terms
from pckp_cli.errors import InputError, quoted
from pckp_cli.formats.files.staging import whole_file
from pckp_cli.options.folders import ReportOptions
from pckp_cli.report.pages.page import plotly_script
from pckp_cli.report.pages.result_page import result_page
from pckp_cli.report.pages.study_page import study_page
from pckp_cli.results.query.view import View
from pckp_cli.results.store.folder import STUDY_MARK, mark
from pckp_cli.results.store.reader import ResultFolder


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
        if options.limit or options.by or options.grades:
            raise InputError("Each pit's NPV and reserves are for one result. Name a job's folder.")
        page = study_page(Path(folder))
    else:
        view = View(ResultFolder(folder))
        page = result_page(view, npv_terms(view, options), options)
    with whole_file(target) as file:
        file.write(page.render(mark(target)))
    return target
