import threading

import pytest

from tfpaper.dereverb import _kernels, _recursion


@pytest.fixture
def kernel_threads(monkeypatch):
    """Make small inputs use threads, and collect the threads that call the kernel.

    A test's clip would fit one call of the kernel, so each group of bins is given its own. One
    quick worker could still take them all, so the first waits until a second has arrived.
    """
    monkeypatch.setattr(_recursion, "_CALL_ELEMENTS", 1)
    iterate = _kernels.iterate
    test_thread = threading.current_thread()
    threads = set()
    two_workers = threading.Event()

    def watched_iterate(**arguments):
        thread = threading.current_thread()
        threads.add(thread)
        if thread is not test_thread:
            if len(threads - {test_thread}) >= 2:
                two_workers.set()
            assert two_workers.wait(timeout=60), "no second thread started"
        iterate(**arguments)

    monkeypatch.setattr(_kernels, "iterate", watched_iterate)
    return threads
