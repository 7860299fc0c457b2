"""Get at the proof of a schedule's bound, to change it."""

from importlib import import_module
from unittest import mock

import pandas as pd

from pckp_cli.certify.bounds.proof import prove_bound

API = import_module("pckp_cli.api.schedule")


def checked(run):
    """The run's result, and what it gave the checker."""
    with mock.patch.object(API, "prove_bound", wraps=prove_bound) as check:
        return run(), check.call_args.args


def edit(table, change):
    frame = pd.read_csv(f"out/{table}.csv")
    change(frame).to_csv(f"out/{table}.csv", index=False)
