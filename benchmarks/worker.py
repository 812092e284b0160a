"""Runs one tool on one case in a process of its own, and prints the time, the peak memory and the answer."""

import gc
import json
import resource
import signal
import sys
import time

from benchmarks.contestants import TASKS, WARM_UP
from symrel import TooLargeError

_MOST_BYTES = 8 * 2**30


def main(task: str, tool: str, family: str, size: str, cap: str) -> None:
    sys.set_int_max_str_digits(0)
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    TASKS[task](tool, *WARM_UP[task])[0]()
    work, read = TASKS[task](tool, family, size)
    # Or the case would pay for looking through all that was loaded before it.
    gc.collect()
    # The alarm's default action ends the process, even inside a library's C code.
    signal.alarm(int(cap))
    start = time.perf_counter()
    try:
        result = work()
    except TooLargeError:
        result = None
    seconds = time.perf_counter() - start
    signal.alarm(0)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        json.dumps(
            {"seconds": seconds, "megabytes": megabytes, "answer": None if result is None else str(read(result))}
        )
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
