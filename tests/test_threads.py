import threading
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import qvinpaint
from qvinpaint import threads
from qvinpaint.errors import CancelledError
from tests.clips import pan


def pool_sizes():
    blas = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    return {cv2.getNumThreads(), *blas}


def test_calls_that_overlap_leave_the_hosts_pools_as_they_were():
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))
    during, own = [], cv2.getNumThreads()

    def call(began, goes_on):
        def progress(share):
            if not began.is_set():
                began.set()
                assert goes_on.wait(60)
                during.append(pool_sizes())

        qvinpaint.restore(pan(), np.eye(48, 64, dtype=bool), method="telea", progress=progress)

    qvinpaint.restore(pan(), np.eye(48, 64, dtype=bool), method="telea")  # loads the libraries
    cv2.setNumThreads(2)
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(1) as pool:
        before = pool_sizes()
        first = pool.submit(call, first_began, second_began)
        first.add_done_callback(lambda _: first_ended.set())
        assert first_began.wait(60)
        call(second_began, first_ended)
        first.result()
        after = pool_sizes()
    cv2.setNumThreads(own)
    assert after == before != {1}
    assert set().union(*during) == {1}


def test_work_that_waits_is_not_begun_after_a_cancel():
    cancel, queued, begun = threading.Event(), threading.Event(), []

    def first():
        assert queued.wait(60)
        cancel.set()
        return "finished"

    with threads.using(2), threads.cancellable(cancel), threads.beside() as start:
        running, waiting = start(first), start(lambda: begun.append("second"))
        queued.set()
        assert running.result() == "finished"
        assert isinstance(waiting.exception(), CancelledError)
    assert begun == []
