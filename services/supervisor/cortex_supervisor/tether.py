"""Becomes the command in its arguments, which Linux then kills when the parent thread ends.

A service also exits when its stdin closes, but a hung one cannot. This is a script of its own
because running Python between fork and exec is unsafe in a process that has threads.
"""

import ctypes
import os
import sys

PR_SET_PDEATHSIG = 1
SIGKILL = 9

if __name__ == "__main__":
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(SIGKILL))
    os.execv(sys.argv[1], sys.argv[1:])
