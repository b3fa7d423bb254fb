import os
import subprocess
import sys
import threading

import pytest

from streamproc.kernels.cores import side_by_side, usable_cores


def test_jobs_run_at_once_and_answer_in_order():
    meeting = threading.Barrier(2, timeout=20)

    def meet(name):
        meeting.wait()
        return name

    assert side_by_side([lambda: meet("first"), lambda: meet("second")]) == ["first", "second"]


def test_jobs_are_taken_back_from_busy_threads():
    count = usable_cores() + 1  # More than there are threads.
    begun, free, runs = threading.Semaphore(0), threading.Event(), []

    def occupy():
        begun.release()
        free.wait(20)

    occupier = threading.Thread(target=side_by_side, args=([occupy] * count,))
    occupier.start()
    for _ in range(max(usable_cores(), 2)):
        assert begun.acquire(timeout=20)
    side_by_side([lambda: runs.append(threading.get_ident())] * 3)
    free.set()
    occupier.join()
    assert runs == 3 * [threading.get_ident()]


def test_a_failure_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        side_by_side([int, lambda: 1 / 0])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_it_works_after_a_fork_and_while_python_exits():
    script = """
import atexit, os, threading
from streamproc.kernels.cores import side_by_side
side_by_side([int, int])
if os.fork() == 0:
    meeting = threading.Barrier(2, timeout=20)
    print(sorted(side_by_side([meeting.wait, meeting.wait])), flush=True)
    os._exit(0)
os.wait()
atexit.register(lambda: print(side_by_side([int, float])))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.splitlines() == ["[0, 1]", "[0, 0.0]"], result.stderr
