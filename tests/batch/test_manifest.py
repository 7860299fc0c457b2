"""A manifest as people save it: numbers in any style, units, and totals."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from pckp_cli import InputError, run_batch, solve
from pckp_cli.batch.manifest import read_manifest
from pckp_cli.options.solving import JobDefaults
from pckp_cli.runtime.progress import Listener
from tests.support import MODEL, SAMPLE

PRICE = "products.copper.price"


@pytest.fixture(autouse=True)
def _inputs():
    shutil.copy(SAMPLE / "model.csv", "m.csv")
    Path("study.toml").write_text('blocks = "m.csv"\n')


class Notes(Listener):
    def __init__(self):
        self.said = ""

    def note(self, text):
        self.said += text


def jobs_of(manifest, listener=None, **defaults):
    if isinstance(manifest, str):
        Path("jobs.csv").write_text(manifest, "utf-8")
        manifest = "jobs.csv"
    defaults = JobDefaults(slope=45, economics=SAMPLE / "copper.toml", **defaults)
    return {job.name: job.options for job in read_manifest(manifest, defaults, (), listener)}


def job_of(separator, cells, **defaults):
    cells = {"name": "a", "blocks": "m.csv"} | cells
    return jobs_of(pd.DataFrame([cells]).to_csv(sep=separator, index=False), **defaults)["a"]


SCHEDULE = {"command": "schedule", "periods": "2"}
PUSHBACKS = {"command": "pushbacks"}


@pytest.mark.parametrize(
    ("separator", "cells", "right"),
    [
        (",", {"capacity": "150,000"}, {"capacity": "150000"}),
        (",", {"capacity": "150,500 t"}, {"capacity": "150500 t"}),
        (",", {"capacity": "1,500,000.50"}, {"capacity": "1500000.50"}),
        (",", {"capacity": "1,50,000"}, {"capacity": "150000"}),
        (",", {"capacity": "150'000"}, {"capacity": "150000"}),
        (",", {"capacity": "1.5E+05"}, {"capacity": "1.5E+05"}),
        (";", {"capacity": "150\u202f000"}, {"capacity": "150000"}),
        (";", {"capacity": "150.000", "slope": "42,5°"}, {"capacity": "150000", "slope": "42.5°"}),
        ("\t", {"capacity": "150,000", PRICE: "$4.20"}, {"capacity": "150000"}),
        (";", {"capacity": "12,5%"}, {"capacity": "12.5%"}),
        (";", {"capacity": "1,5\xa0Mt"}, {"capacity": "1.5 Mt"}),
        (",", {PRICE: "$4.20"}, {"set": f"{PRICE}=4.20"}),
        (",", {PRICE: "$4.20/lb"}, {"set": f"{PRICE}=4.20"}),
        (",", {PRICE: "4.125"}, {"set": f"{PRICE}=4.125"}),
        (";", {PRICE: "1.234,50 €"}, {"set": f"{PRICE}=1234.50"}),
        (",", {PRICE: "($1.50)"}, {"set": f"{PRICE}=-1.50"}),
        (",", {"dilution": "7%"}, {"set": "dilution=0.07"}),
        (",", {"mining_cost": "max(2,1)"}, {"set": "mining_cost=max(2,1)"}),
        (";", {"rotation": "−12,5°"}, {"rotation": "-12.5"}),
        (";", {"density": "2,7 t/m3"}, {"density": "2.7 t/m3"}),
        (";", {"block_size": "12,5"}, {"block_size": "12.5"}),
        (";", SCHEDULE | {"periods": "10,00", "seed": "1.000"}, {"periods": "10", "seed": "1000"}),
        (",", PUSHBACKS | {"size": "150,000"}, {"size": "150000"}),
        # Units in the header.
        (",", {"Capacity (Mt)": "1.5"}, {"capacity": "1.5Mt"}),
        (",", {"capacity (Mt)": "1.5 Mt"}, {"capacity": "1.5Mt"}),
        (",", {"capacity [%]": "40"}, {"capacity": "40%"}),
        (",", {"slope (deg)": "0:40,90:50"}, {"slope": "0:40,90:50"}),
        (",", {f"{PRICE} (US$/lb)": "4.2"}, {"set": f"{PRICE}=4.2"}),
        (",", {"mining_cost ($/t)": "2"}, {"set": "mining_cost=2"}),
        (",", {"Dilution (%)": "5"}, {"set": "dilution=0.05"}),
        (",", {"density (lb/ft3)": "165"}, {"density": "165lb/ft3"}),
        (",", SCHEDULE | {"discount rate (%)": "1"}, {"discount_rate": "1%"}),
        (",", SCHEDULE | {"time limit (min)": "2"}, {"time_limit": "120.0"}),
        (",", SCHEDULE | {"min-width (ft)": "300"}, {"min_width": "300ft"}),
    ],
)
def test_a_number_is_read_as_it_is_meant(separator, cells, right):
    job = job_of(separator, cells)
    assert {name: job[name] for name in right} == right


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "cells",
    [
        {"block_size": "10,10,5", "fill_holes": "-6750,2700"},
        {"block_size": "100,100,100", "fill_holes": "0,0"},
        {"command": "shells", "factors": "1,2"},
        PUSHBACKS | {"size": "1000,2000"},
        PUSHBACKS | {"size": "100, 200"},
        PUSHBACKS | {"size": "60Mt,100Mt,..."},
    ],
)
def test_a_list_stays_a_list(separator, cells):
    job = job_of(separator, cells)
    assert all(job[name] == cell for name, cell in cells.items() if name != "command")


@pytest.mark.parametrize(
    ("separator", "cells", "message"),
    [
        (";", {"capacity": "150,000"}, "'150,000' could have decimals or thousands"),
        (";", {"fill_holes": "0,0", "capacity": "1.500"}, "'1.500' could have decimals"),
        (",", {"capacity": "1,500 Mt"}, "'1,500 Mt' could have decimals"),
        (",", {"capacity (Mt)": "1,500"}, "'1,500' could have decimals"),
        (",", {PRICE: "$4,200"}, "could have decimals"),
        (",", PUSHBACKS | {"size": "100,200"}, "'100,200' could be one size or two"),
        (";", PUSHBACKS | {"size": "10,20"}, "'10,20' could be one size or two"),
        (",", {"capacity (Mt)": "40%"}, "'40%' is in a column of 'Mt'"),
        (",", {"capacity (tons)": "40"}, "cannot be read in 'tons'"),
        (",", {"capacity (000s)": "40"}, "cannot be read in '000s'"),
        (",", {"slope": "#DIV/0!"}, "'#DIV/0!' is no number"),
        (",", {PRICE: "n/a"}, "'n/a' is no number"),
        (",", {"slope (%)": "80"}, "cannot be read in '%'"),
        (",", {"block size (ft)": "30,30,15"}, "cannot be read in 'ft'"),
        (",", {"mining_cost ($M)": "2"}, "cannot be read in"),
        (",", SCHEDULE | {"limit (Mt)": "tonnes=60"}, "cannot be read in 'Mt'"),
    ],
)
def test_a_doubtful_cell_is_named(separator, cells, message):
    with pytest.raises(InputError, match=f"line 2, column .*{message}"):
        job_of(separator, cells)


def test_a_price_for_another_mass_is_refused():
    with pytest.raises(InputError, match=r"line 2: .* '\$/t', and the economics have it per lb"):
        job_of(",", {f"{PRICE} ($/t)": "9000"})


def test_the_decimal_option_settles_only_what_is_in_doubt():
    assert job_of(";", {"capacity": "150.000"}, decimal=",")["capacity"] == "150000"
    assert job_of(",", {PRICE: "4.125"}, decimal=",")["set"] == f"{PRICE}=4.125"


def test_a_workbook_cell_that_may_show_a_percentage_is_refused():
    for column, cell in (("capacity", 0.4), ("dilution (%)", 0.05)):
        pd.DataFrame([{"name": "a", "blocks": "m.csv", column: cell}]).to_excel(
            "j.xlsx", index=False
        )
        with pytest.raises(InputError, match="shows a percentage"):
            jobs_of(Path("j.xlsx"))


def test_a_sheet_with_units_and_totals_gives_the_right_pits():
    Path("jobs.csv").write_text(
        f"name,blocks,capacity,{PRICE},integer\n,,kt,$/lb,\n"
        'a,m.csv,150,$4.20,\nb,m.csv,"1,200.5",$3.00,no\nTotal,2,"1,350.5",$3.60,\n'
    )
    notes = Notes()
    study = run_batch(
        "jobs.csv", "study", slope=45, economics=MODEL["economics"], jobs=1, listener=notes
    )
    assert [job["objective"] for job in study.jobs] == [
        solve(**MODEL, capacity=capacity, set={PRICE: price}).objective
        for capacity, price in ((150_000, 4.2), (1_200_500, 3))
    ]
    assert "line 2 is read as units" in notes.said and "left out line 5" in notes.said


@pytest.mark.parametrize("row", [",,Mt", "Units,-,(Mt)", "-,,[Mt]"])
def test_a_row_of_units_is_used_and_keeps_the_line_numbers(row):
    assert jobs_of(f"name,blocks,capacity\n{row}\na,m.csv,2\n")["a"]["capacity"] == "2Mt"
    with pytest.raises(InputError, match="line 4, column 'capacity': 'lots'"):
        jobs_of(f"name,blocks,capacity\n{row}\na,m.csv,2\nb,m.csv,lots\n")
    with pytest.raises(InputError, match="has the unit 'Mt' under it"):
        jobs_of(f"name,blocks,capacity (kt)\n{row}\na,m.csv,2\n")


@pytest.mark.parametrize("name", ["total", "Mean", "units", "default"])
def test_a_job_may_have_any_name(name):
    rows = ["1,m.csv,10\n", "2,m.csv,20\n", f"{name},m.csv,30\n"]
    for order in (rows, rows[::-1]):
        assert jobs_of("name,blocks,capacity\n" + "".join(order)).keys() == {"1", "2", name}


def test_a_row_that_may_be_a_job_or_a_total_stops_the_batch():
    with pytest.raises(InputError, match="line 4: 'total' names no blocks, and does not add up"):
        jobs_of("name,blocks,capacity\na,m.csv,10\nb,m.csv,20\ntotal,,70\n")
    with pytest.raises(InputError, match="line 4: 'total' could be a row of totals, or a job"):
        jobs_of("name,capacity\na,10\nb,20\ntotal,30\n", config="study.toml")
    assert "total" in jobs_of("name,capacity\na,10\nb,20\ntotal,70\n", config="study.toml")
