"""What a study's formulas and its ground add to reading a large model."""

import json

import numpy as np
import pandas as pd

from tests.benchmarks.measure import AT_45, PCKP, heading, interleaved, process, row
from tests.ground import box

PLAIN = """
mining_cost = 2.5
products.copper = { grade = "CU", grade_unit = "%", price = 4, price_unit = "lb" }
processes.mill = { cost = 10, recovery.copper = 0.88 }
"""
FORMULAS = """
mining_cost = "2.2 + 0.04 * max(0, (1000 - z) / 30)"
dilution = 0.05
ore_loss = 0.03
products.copper = { grade = "CU", grade_unit = "%", price = 4, price_unit = "lb", royalty = 0.03 }
[processes.mill]
accepts = "CLASS <= 2"
cost = { by = "ROCK", OX = 9, SUL = 11 }
recovery.copper = "min(0.92, 0.7 + 0.3 * CU)"
"""


def reading(scratch):
    """The solver's own time is left out, since it differs with the pit."""
    blocks, random = box((200, 200, 100)), np.random.default_rng(1)
    near = np.hypot(np.hypot(blocks.x - 1000, blocks.y - 1000), blocks.z - 700)
    blocks["CU"] = (random.lognormal(0, 0.4, len(blocks)) * np.exp(-((near / 300) ** 2))).round(3)
    blocks["ROCK"], blocks["CLASS"] = (
        np.where(blocks.z > 800, "OX", "SUL"),
        1 + (near // 250).astype(int),
    )
    blocks.to_parquet(scratch / "rock.parquet")
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(-5, 2010, 10)] * 2))
    pd.DataFrame({"x": x, "y": y, "z": 950 + 40 * np.sin(x / 300) * np.cos(y / 200)}).to_csv(
        scratch / "ground.csv", index=False
    )
    plain, formulas = scratch / "plain.toml", scratch / "formulas.toml"
    plain.write_text(PLAIN)
    formulas.write_text(FORMULAS)
    cases = {
        "Plain numbers": {"economics": plain},
        "Formulas, a table by rock type, dilution and loss": {"economics": formulas},
        "Plain numbers, and a topography of 40,804 points": {
            "economics": plain,
            "topography": scratch / "ground.csv",
        },
    }

    def seconds(options):
        flags = [part for name, path in options.items() for part in (f"--{name}", path)]
        solve = PCKP, "solve", scratch / "rock.parquet", *AT_45, "--density", 2.7
        timings = json.loads(process(*solve, *flags, "-q", "--stdout", "summary")[2])["timings"]
        return timings["read"], timings["certify"]

    heading("Reading 4,000,000 blocks", "Economics", "Read s", "Prove and describe s", "Added s")
    medians = interleaved(*(lambda own=own: seconds(own) for own in cases.values()), rounds=7)
    for name, (read, prove) in zip(cases, medians, strict=True):
        row(name, read, prove, read + prove - sum(medians[0]))
