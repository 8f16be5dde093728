from concurrent.futures import ThreadPoolExecutor
from threading import Event

from threadpoolctl import threadpool_info, threadpool_limits

from volpde.engines.pde.threads import single_threaded


def test_solves_that_overlap_leave_blas_its_threads():
    first_in, second_in, first_out = Event(), Event(), Event()

    def first():
        with single_threaded():
            first_in.set()
            second_in.wait(5)
        first_out.set()

    def second():
        first_in.wait(5)
        with single_threaded():
            second_in.set()
            first_out.wait(5)

    with single_threaded():
        pass
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        for job in [pool.submit(first), pool.submit(second)]:
            job.result()
        assert threadpool_info() == before
