import csv
import io

import numpy as np
import pyarrow as pa
import pytest

from pckp_cli.formats.text import csv_cells
from pckp_cli.formats.text.csv_cells import write_csv


@pytest.mark.parametrize("rows", [1, 7, 700])
def test_cells_of_every_length_are_read_back_by_another_reader(rows, monkeypatch):
    monkeypatch.setattr(csv_cells, "_ROWS_A_BATCH", 300)
    random = np.random.default_rng(rows)
    columns = {
        "text": [
            "".join(random.choice(list('ab ,"é'), size)) for size in random.integers(0, 50, rows)
        ],
        "few": random.choice([-2.2250738585072014e-308, 0.5, None], rows).tolist(),
        "whole": random.choice([-(2**63), 7, None], rows).tolist(),
        "many": random.normal(size=rows).tolist(),
    }
    file, types = io.BytesIO(), [pa.string(), pa.float64(), pa.int64(), pa.float64()]
    write_csv(file, [pa.table(columns, pa.schema(zip(columns, types, strict=True)))], 2)
    _, *lines = csv.reader(io.StringIO(file.getvalue().decode()))
    text, few, whole, many = zip(*lines, strict=True)
    assert list(text) == columns["text"]
    assert [float(cell) if cell else None for cell in few] == columns["few"]
    assert [int(cell) if cell else None for cell in whole] == columns["whole"]
    assert list(map(float, many)) == columns["many"]
