"""Bounds on input size and on running time."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from malaria.errors import Undecided

FILE_BYTES = 5_000_000
STATES = 1_000
NAMES = 20_000
EXPRESSION_CHARACTERS = 50_000
NESTING = 50
EXPONENT = 1_000
NUMBER_DIGITS = 1_000
EXPANDED_NODES = 1_000_000
YAML_ALIASES = 1_000


@contextmanager
def time_limit(seconds: float, what: str) -> Iterator[None]:
    """Raise Undecided if the block runs longer than ``seconds``.

    sympy has no way to be cancelled, and signals work only on the main thread of Unix, so a timer
    raises inside the working thread. It takes effect when that thread next runs Python code.
    """

    class Expired(BaseException):  # not Exception, which sympy catches in many places
        pass

    worker, finished = ctypes.c_ulong(threading.get_ident()), threading.Event()
    lock = threading.Lock()

    def interrupt() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX)
        while not finished.wait(wait):
            with lock:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Expired))
            wait = 1.0  # again, in case a C callback swallowed it

    try:
        try:
            threading.Thread(target=interrupt, daemon=True).start()
            yield
        finally:
            with lock:
                finished.set()
    except Expired:
        finished.set()
        raise Undecided(f"{what} was not decided within {seconds:g} s") from None
