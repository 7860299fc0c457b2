"""Build the part of a result's page that follows the chosen pit: cards, views and reserves."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pckp_cli.errors import InputError
from pckp_cli.report.grades import Grades
from pckp_cli.report.ore import may_set_apart
from pckp_cli.report.pages.charts import Figures
from pckp_cli.report.pages.holdings import Holdings
from pckp_cli.report.pages.page import Page
from pckp_cli.report.pages.scene import Scene
from pckp_cli.report.pages.series import WHOLE_PIT, Series
from pckp_cli.report.pages.tables import without_ore
from pckp_cli.report.reserves import Reserves
from pckp_cli.results.query.inventory import Inventory
from pckp_cli.results.query.view import View
from pckp_cli.results.text.columns import SET_APART, UNRECLAIMED

_MAX_UNPRICED = 4
# The title of each series, and the phrase that names one of its pits.
_WORDS = {
    "shell": ("Shells", "The pit to shell"),
    "pushback": ("Pushbacks", "The pit after pushback"),
    "period": ("Periods", "Mined by the end of period"),
    WHOLE_PIT: ("Whole blocks", "The best pit of whole blocks that was found"),
}


class Choosing:
    """The sections of the page that change when the reader chooses another pit."""

    def __init__(
        self, view: View, series: Sequence[Series], by: Sequence[str], named: Sequence[str]
    ) -> None:
        """Group the reserves by `by`, and show the `named` grades beside the products'."""
        self._view, self._series, self._inventory = view, series, Inventory(view)
        grades = Grades(view)
        others = [name for name in named if name not in grades.products]
        others = others if named else grades.unpriced()[:_MAX_UNPRICED]
        self._grades = [*map(grades.product, grades.products), *map(grades.in_the_ground, others)]
        self._reserves, self._lacking = None, ""
        try:
            self._reserves = Reserves(self._inventory, grades, others)
        except InputError as error:
            if by:
                raise
            folder = rf"(?<!\S){re.escape(str(view.folder.path))}(?=[\s/\\])"
            self._lacking = re.sub(folder, "the result", str(error))
        self._by = by or ["destination"]
        if self._has_other_ore:
            series = [replace(each, table=without_ore(view.columns, each.table)) for each in series]
        self._holdings = [Holdings(self._inventory, self._reserves, each) for each in series]

    @property
    def _has_other_ore(self) -> bool:
        """Whether the result's own tables count more as ore than the reserves do, or might."""
        if self._reserves is None:
            return may_set_apart(self._view.summary)
        return bool(self._reserves.set_apart)

    def as_reserves(self, table: Figures, word: str) -> Figures:
        """Restate a schedule's periods or pushbacks with the reserves' ore, grades and metal."""
        if not self._has_other_ore:
            return table
        table = without_ore(self._view.columns, table)
        if self._reserves is None:
            return table
        figures = self._reserves.of_groups(word, table[word])
        empty = set(SET_APART) - set(self._reserves.set_apart)
        return {**table, **{name: each for name, each in figures.items() if name not in empty}}

    def add_pit(self, page: Page) -> None:
        """Add the control that chooses a pit, the pit's cards, and its views."""
        page.part("choice", list(map(_described, self._series, self._holdings)))
        if (placement := self._inventory.placement) is None:
            page.aside("The blocks have no positions on a grid, so there is no plan or section.")
            return
        scene = Scene(self._inventory, placement)
        page.part("views", scene.data(self._grades))
        if scene.every > 1:
            page.aside(
                f"The model is large, so the views draw one column in {scene.every} each way."
            )
        if not scene.is_whole:
            page.aside("The model is large, so only blocks in the pit have values and grades here.")

    def add_reserves(self, page: Page) -> None:
        """Add the reserves and the grade-tonnage curves of every pit that can be chosen."""
        page.heading("Reserves")
        if self._reserves is None:
            page.aside(f"There are none: {self._lacking[:1].lower()}{self._lacking[1:]}")
            return
        rows = self._reserves.breakdown(self._by)
        held = {
            series.word: {"table": each.reserves(rows), "curves": each.curves(self._grades)}
            for series, each in zip(self._series, self._holdings, strict=True)
        }
        page.part("reserves", held)
        if self._grades:
            page.aside(
                "The table has the ore's grades and contained metal, after any dilution and loss,"
                " and the metal that its process recovers. The curves are of all the pit's rock, by"
                " its grade in the ground."
            )
        places = self._view.summary.get("destinations")
        if places and places["stockpiles"] and UNRECLAIMED not in self._reserves.set_apart:
            page.aside("Ore that goes to a stockpile counts there, when it is mined.")
        for note in self._reserves.notes:
            page.aside(note)


def _described(series: Series, holdings: Holdings) -> dict[str, Any]:
    title, phrase = _WORDS[series.word]
    return {
        "word": series.word,
        "title": title,
        "phrase": phrase,
        "is_numbered": series.word != WHOLE_PIT,
        "ends": [0, *series.ends.tolist()],
        "own": series.own,
        "remarks": series.remarks,
        "cards": holdings.cards(),
    }
