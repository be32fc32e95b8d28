"""Jobs on the second thread."""

import threading

import pytest

from topowarp_ros.base.threads import later


def test_a_job_that_has_not_begun_is_done_once_by_whoever_waits_for_it():
    release, done_by = threading.Event(), []
    blocking = later(2, lambda: release.wait(30))
    queued = later(2, lambda: done_by.append(threading.current_thread()) or 7)
    assert queued() == queued() == 7
    release.set()
    assert blocking() and done_by == [threading.current_thread()]


def test_a_job_may_wait_for_another():
    assert later(2, lambda: later(2, lambda: 3)() + 1)() == 4


@pytest.mark.parametrize("threads", [1, 2])
def test_a_failure_reaches_the_caller(threads):
    with pytest.raises(ZeroDivisionError):
        later(threads, lambda: 1 / 0)()
