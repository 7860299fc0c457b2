import threading

import pytest

from pckp_cli.runtime import parallel


@pytest.mark.parametrize("limit", [1, 2, 4, 7])
def test_slices_within_shared_work_keep_to_the_limit(limit, monkeypatch):
    monkeypatch.setattr(parallel, "_SLICE", 3)

    def work(rows):
        threading.Event().wait(0.002)  # so that every thread there is gets some
        return threading.get_ident(), list(range(40))[rows]

    with parallel.limited(limit):
        parts = parallel.each(lambda _: parallel.in_slices(work, 40), range(3))
    assert len({thread for part in parts for thread, _ in part}) <= limit
    assert all([row for _, rows in part for row in rows] == list(range(40)) for part in parts)
