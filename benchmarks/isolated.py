"""Run a function in a new process: it can be timed out, and its peak memory is its own."""

import multiprocessing
import os
import resource
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Any


def isolated(function: Callable[..., Any], *arguments: Any, timeout: float | None = None) -> Any:
    """Raises TimeoutError, or RuntimeError with the function's error."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, function, arguments))
    process.start()
    sender.close()
    try:
        receiver.recv()  # Starting Python is not on the clock.
        if not receiver.poll(timeout):
            raise TimeoutError
        succeeded, value = receiver.recv()
    except EOFError:
        raise RuntimeError("crashed") from None
    finally:
        if process.is_alive():
            os.killpg(process.pid, signal.SIGKILL)  # With any R that it started.
        process.join()
    if not succeeded:
        raise RuntimeError(value)
    return value


def peak_mebibytes() -> float:
    if sys.platform == "linux":  # There, getrusage remembers the parent's peak.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _child(sender: Any, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    os.setpgrp()
    warnings.simplefilter("ignore")
    sender.send(None)
    try:
        sender.send((True, function(*arguments)))
    except Exception as error:
        sender.send((False, f"{type(error).__name__}: {error}"))
