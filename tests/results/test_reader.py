import json
from pathlib import Path

import pytest

from pckp_cli import InputError, ProofError, export, verify, write_report
from tests.support import RUNS


@pytest.mark.parametrize("kind", RUNS)
def test_a_summary_that_lacks_a_key_is_named_as_damaged(kind):
    right, path = RUNS[kind](out="out").summary, Path("out/summary.json")
    optional = {"format", "files", "format_version", "pckp_version", "units", "labels"}
    for key in right.keys() - optional - {"penalty_cost"}:
        path.write_text(json.dumps({name: right[name] for name in right.keys() - {key}}))
        with pytest.raises(ProofError, match="summary"):
            verify("out")
        with pytest.raises(InputError, match="Solve again"):
            write_report("out")


@pytest.mark.parametrize("key", ["capacity_exact", "columns", "warnings"])
def test_an_entry_of_the_wrong_shape_is_named(key):
    Path("out/summary.json").write_text(json.dumps(RUNS["solve"](out="out").summary | {key: "x"}))
    with pytest.raises(ProofError, match=f"{key} in the summary"):
        export("out", "pit.mps")
