"""Looking at the processes that tests start."""

import psutil


def is_gone(pid):
    # In a container, nobody may be there to reap an orphan.
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
