"""A program that answers each line `[pattern, text]` with true, false or the pattern's fault.

The system ends it once it has used the seconds of processor time that its argument gives. It is
started for every check, so it imports next to nothing.
"""

import json
import re
import signal
import sys

if __name__ == "__main__":
    signal.setitimer(signal.ITIMER_PROF, float(sys.argv[1]))
    for line in sys.stdin.buffer:
        answer: bool | str
        try:
            answer = bool(re.search(*json.loads(line)))
        except (re.error, OverflowError, RecursionError, ValueError) as error:
            answer = str(error)
        print(json.dumps(answer), flush=True)
