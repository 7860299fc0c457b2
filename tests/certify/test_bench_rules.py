"""`verify` on a schedule by benches that is sound but for one rule."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from pckp_cli import ProofError, schedule, verify
from pckp_cli.model.answer import Scheduled
from pckp_cli.planning.schedule.by_block import Planned

x, y, z = np.indices((6, 2, 3)).reshape(3, -1)
BLOCKS = pd.DataFrame({"x": x, "y": y, "z": z, "value": 1, "tonnes": 1, "stage": 1 + (x > 2)})


def plant(period, **options):
    """A folder with these periods, as a run with no checker of benches would write it."""
    with (
        mock.patch("pckp_cli.api.schedule.prove_shape"),
        mock.patch(
            "pckp_cli.planning.schedule.by_bench.planned",
            lambda _, __, lp: Planned(Scheduled(period.astype(np.uint32)), lp),
        ),
    ):
        terms = {"periods": 9, "discount_rate": 0, "limit": "tonnes=99", "time_limit": 0}
        schedule(BLOCKS, slope=90, pushbacks="stage", out="out", **terms, **options)


@pytest.mark.parametrize(
    ("period", "sound", "broken", "words"),
    [
        (np.where(z == 0, 2, 1), {"max_sink": 2}, {"max_sink": 1}, "works 2 benches in period 1"),
        (np.where(z == 0, 2, 1), {"max_sink": "2,1,..."}, {"max_sink": "1,2,..."}, "in period 1"),
        (np.where(z == 0, 3, 1), {}, {"continuous": True}, "rests in period 2"),
        (3 - z, {"max_active": 2}, {"max_active": 1}, "more pushbacks than --max-active"),
        (3 - z + (x > 2), {"min_lead": 1}, {"min_lead": 2}, "less than --min-lead above"),
        (3 - z + (x < 3), {}, {"min_lead": 0}, "less than --min-lead above"),
    ],
)
def test_each_rule_is_checked(period, sound, broken, words):
    plant(period, **sound)
    verify("out", BLOCKS)
    plant(period, **broken)
    with pytest.raises(ProofError, match=words):
        verify("out", BLOCKS)


@pytest.mark.parametrize(
    ("period", "words"),
    [
        (1 + (x == 0), "starts bench 2 in period 1, before it has finished bench 1"),
        (1 + (x == 1) * (z == 0), "Bench 3 of pushback 1 is not cut along one front"),
    ],
)
def test_benches_go_in_order_and_by_one_front(period, words):
    plant(period)
    with pytest.raises(ProofError, match=words):
        verify("out", BLOCKS)


def test_the_pushbacks_are_those_of_the_column_and_the_width_is_the_stated_one():
    plant(3 - z, min_width=2)
    verify("out", BLOCKS)
    with pytest.raises(ProofError, match=r"pushback of block .* should be 1"):
        verify("out", BLOCKS.assign(stage=1 + (x > 3)))
    summary = json.loads(Path("out/summary.json").read_text())
    summary["options"]["min_width"] = "1"
    Path("out/summary.json").write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="min_width"):
        verify("out", BLOCKS)
    del summary["units"]  # as in the first release, which had no benches to check
    Path("out/summary.json").write_text(json.dumps(summary))
    with pytest.raises(ProofError, match="units"):
        verify("out", BLOCKS)
