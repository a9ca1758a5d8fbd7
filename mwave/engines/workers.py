"""Channels side by side, on the machine's cores.

The models are Python, which threads do not speed up. loky's processes, unlike the standard
library's, neither fork nor import the user's script, so they are safe on every system, in a
notebook, and in a script with no ``__main__`` guard.
"""

import multiprocessing
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self, TypeVar

T = TypeVar("T")

#: The models get through fewer samples than this before the processes would have started.
_FEWEST_SAMPLES = 400_000
#: The parent has shared out the cores, so a worker and its libraries get one.
_CORE_COUNTS = "LOKY_MAX_CPU_COUNT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"

#: The thread that fed the workers ends within milliseconds of them, so this is never reached.
_FEEDER_WAIT_S = 1.0


class Workers:
    """Processes for so many ``channels``, of ``samples`` in all, if ``engine`` gains by them.

    ``count`` is 1 if the work is done here instead. Leaving the ``with`` block ends them at once.
    """

    def __init__(self, channels: int, samples: int, engine: str) -> None:
        self.count = 1
        self._pool: Any = None
        self._earlier_threads = set(threading.enumerate())
        gains = channels > 1 and (engine == "rtl" or samples >= _FEWEST_SAMPLES)
        # A board has one port, and a worker of the user's own pool may start no processes.
        if gains and engine != "board" and not multiprocessing.current_process().daemon:
            import loky

            self.count = min(channels, loky.cpu_count())
            if self.count > 1:
                self._pool = loky.ProcessPoolExecutor(
                    self.count, initializer=_leave_ctrl_c, env=dict.fromkeys(_CORE_COUNTS, "1")
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            # loky does not wait for the thread that frees its semaphores, and if the program
            # ends first it warns that they leaked.
            for thread in set(threading.enumerate()) - self._earlier_threads:
                if thread.name == "QueueFeederThread":
                    thread.join(_FEEDER_WAIT_S)

    def run(self, tasks: Iterable[tuple[str | None, Callable[[], T]]]) -> Iterator[T]:
        """Each task's result, in order. Its name goes before its warnings and its ValueError.

        Tasks are taken only as workers come free, so few need be in memory.
        """
        waiting: deque[tuple[str | None, Any]] = deque()
        for name, task in tasks:
            if self._pool:
                waiting.append((name, self._pool.submit(heard, task)))
                if len(waiting) > self.count:
                    yield _collected(*waiting.popleft())
            else:
                with naming(name):
                    result = task()
                yield result
            del task
        while waiting:
            yield _collected(*waiting.popleft())


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Say which channel each warning and error is about."""
    if name is None:
        yield
        return
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error
    for each in caught:
        text = str(each.message)
        named = text if text.startswith(f"{name} ") else f"{name}: {text}"
        warnings.warn(named, each.category, stacklevel=1)


def _leave_ctrl_c() -> None:
    """A terminal sends it to every process, and the parent answers for them all."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def heard(task: Callable[[], T]) -> tuple[T, list[tuple[str, type[Warning]]]]:
    """The task's result, and the warnings that it would have given. A RuntimeError gives them."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            return task(), [(str(each.message), each.category) for each in caught]
    except RuntimeError:
        for each in caught:
            warnings.warn(each.message, stacklevel=1)
        raise


def _collected(name: str | None, future: Any) -> Any:
    with naming(name):
        result, notes = future.result()
        for text, category in notes:
            warnings.warn(text, category, stacklevel=1)
    return result
