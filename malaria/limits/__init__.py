"""Bounds on input size and on running time."""

import ctypes
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from malaria.errors import Undecided
from malaria.limits.flint_child import Child

FILE_BYTES = 5_000_000
STATES = 2_000
NAMES = 20_000
EXPRESSION_CHARACTERS = 50_000
NESTING = 50
EXPONENT = 1_000
NUMBER_DIGITS = 1_000
EXPANDED_NODES = 1_000_000
YAML_ALIASES = 1_000


class _Running(threading.local):
    """The nearest of a thread's time limits, and the child process that serves it until the outermost one ends."""

    deadline = math.inf
    child: Child | None = None

    def end_child(self) -> None:
        if self.child is not None:
            self.child.end()
            self.child = None


_running = _Running()


def remaining() -> float:
    """The seconds until the nearest time limit, for a library that keeps its own clock."""
    return max(_running.deadline - time.monotonic(), 0)


def interruptibly(subject: Any, method: str, *arguments: Any) -> Any:
    """Call a method of one of FLINT's objects, in such a way that a time limit can end the call."""
    if _running.deadline == math.inf:
        return getattr(subject, method)(*arguments)
    try:
        _running.child = _running.child or Child()
    except OSError as error:
        raise Undecided(f"no process could be started for a long calculation ({error.strerror})") from None
    try:
        return _running.child.call(_running.deadline - time.monotonic(), subject, method, *arguments)
    except BaseException as error:
        _running.end_child()
        if isinstance(error, MemoryError):
            raise Undecided("the polynomials grew too large") from None
        raise


@contextmanager
def time_limit(seconds: float, what: str) -> Iterator[None]:
    """Raise Undecided if the block runs longer than ``seconds``.

    sympy has no way to be cancelled, and signals work only on the main thread of Unix, so a timer
    raises inside the working thread. It takes effect when that thread next runs Python code, so
    calls into FLINT that may be long go through ``interruptibly``.
    """

    class Expired(BaseException):  # not Exception, which sympy catches in many places
        pass

    worker, finished = ctypes.c_ulong(threading.get_ident()), threading.Event()
    lock, outer = threading.Lock(), _running.deadline

    def interrupt() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX)
        while not finished.wait(wait):
            with lock:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Expired))
            wait = 1.0  # again, in case a C callback swallowed it

    try:
        try:
            _running.deadline = min(outer, time.monotonic() + seconds)
            threading.Thread(target=interrupt, daemon=True).start()
            yield
        finally:
            with lock:
                finished.set()
    except Expired:
        finished.set()
        raise Undecided(f"{what} was not decided within {seconds:g} s") from None
    finally:
        _running.deadline = outer
        if outer == math.inf:
            _running.end_child()
