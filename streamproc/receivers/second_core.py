"""A thread for a part of the filters' work."""

import os
from concurrent.futures import ThreadPoolExecutor


def second_core(name: str) -> ThreadPoolExecutor | None:
    """None on one core. The thread starts with its first job, and ends when this is dropped."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return ThreadPoolExecutor(1, name) if (cores or 1) > 1 else None
