"""Where tasks run: in this process, on local cores, or on a Ray cluster.

A task is a module-level function of its arguments alone, seeds included. So it can be run again
after a worker dies, and results do not depend on the number of workers.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, Self, TypeVar

from agents.extras import require
from sokoban_env.errors import SokobanError, check_integer
from sokoban_env.generation.generator import usable_cores

Result = TypeVar("Result")
_RETRIES = 3
_MOST_ON_WINDOWS = 61  # Python cannot wait for more processes there


class Executor:
    """Runs each task in this process, when its result is asked for."""

    workers = 1
    _tasks_ahead = 64  # for each worker, in `map`

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        """Start a task. Returns a function that waits for its result."""
        return partial(function, *arguments)

    def map(self, function: Callable[..., Result], tasks: Iterable[Any]) -> Iterator[Result]:
        """Results in order, with a bounded number of tasks under way."""
        pending: deque[Callable[[], Result]] = deque()
        for task in tasks:
            pending.append(self.submit(function, task))
            if len(pending) > self._tasks_ahead * (self.workers - 1):
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()

    def close(self) -> None:
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ThreadExecutor(Executor):
    """For kernels, which release the GIL, whose results are too large to send or to pile up."""

    _tasks_ahead = 1

    def __init__(self, workers: int) -> None:
        self.workers, self._pool = workers, ThreadPoolExecutor(workers)

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        return self._pool.submit(function, *arguments).result

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    os.environ["OMP_NUM_THREADS"] = "1"
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


class ProcessExecutor(Executor):
    def __init__(self, workers: int) -> None:
        self.workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        self._pool = self._new_pool()

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(
            self.workers, multiprocessing.get_context("spawn"), _start_worker
        )

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        def start() -> Callable[[], Result]:
            try:
                return self._pool.submit(function, *arguments).result
            except BrokenProcessPool:
                self._pool = self._new_pool()
                return self._pool.submit(function, *arguments).result

        first_try = start()

        def result() -> Result:
            for attempt in range(_RETRIES):
                try:
                    return start()() if attempt else first_try()
                except BrokenProcessPool:
                    continue
            raise SokobanError(
                "worker processes keep dying: they may be out of memory, or your script may "
                'lack an `if __name__ == "__main__":` guard'
            )

        return result

    def close(self) -> None:
        for process in list((self._pool._processes or {}).values()):
            process.kill()  # shutdown alone would wait for running tasks
        self._pool.shutdown(cancel_futures=True)


def _call(function: Callable[..., Result], *arguments: Any) -> Result:
    return function(*arguments)


class RayExecutor(Executor):
    def __init__(self, address: str) -> None:
        if address.strip().lower().removeprefix("ray://") == "local":
            raise SokobanError(
                "--ray local would start a cluster, with Ray's dashboard process; "
                "use --jobs on one machine, or give the address of a running cluster"
            )
        require("ray")
        import ray

        self._ray, self._owns_connection = ray, not ray.is_initialized()
        if self._owns_connection:
            try:
                ray.init(address, log_to_driver=False, logging_level="error")
            except (ConnectionError, ValueError) as error:
                raise SokobanError(f"cannot reach Ray at {address}: {error}") from error
        self.workers = max(2, int(ray.cluster_resources().get("CPU", 1)))
        self._call = ray.remote(max_retries=_RETRIES)(_call)

    def submit(self, function: Callable[..., Result], *arguments: Any) -> Callable[[], Result]:
        return partial(self._result, self._call.remote(function, *arguments))

    def _result(self, task: Any) -> Any:
        try:
            return self._ray.get(task)
        except self._ray.exceptions.RayTaskError as error:
            raise error.cause from error  # its own message is a traceback
        except self._ray.exceptions.RayError as error:
            cause = str(error).strip().partition("\n")[0]
            raise SokobanError(f"Ray workers keep dying, or cannot be reached: {cause}") from error

    def close(self) -> None:
        if self._owns_connection:
            self._ray.shutdown()


def open_executor(jobs: int = 1, ray: str | None = None) -> Executor:
    """`jobs` local processes, where 0 means one a core; or the Ray cluster at an address."""
    workers = check_integer("jobs", jobs, 0, 1024) or usable_cores()
    if ray:
        return RayExecutor(ray)
    return Executor() if workers == 1 else ProcessExecutor(workers)
