import highspy
import numpy as np

from pckp_cli import schedule
from tests.support import frames


def test_highs_keeps_to_each_calls_threads_and_leaves_the_callers_own_runs_alone(monkeypatch):
    honest, asked = highspy.Highs.run, []

    def run(solver):
        asked.append(solver.getOptions().threads)
        assert honest(solver) == highspy.HighsStatus.kOk

    monkeypatch.setattr(highspy.Highs, "run", run)
    mine = frames([5, 4, 3], [2, 2, 2], [])
    terms = {"periods": 1, "discount_rate": 0, "limit": "weight=5", "at_least": "weight=1"}
    for threads in (3, 1, 2):
        asked.clear()
        assert schedule(*mine, threads=threads, **terms).npv == 9
        assert min(asked) >= 1 and max(asked) == threads
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 4)
        own.addVars(1, np.zeros(1), np.ones(1))
        own.run()
    own.resetGlobalScheduler(True)
