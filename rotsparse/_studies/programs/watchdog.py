"""Finding a run's processes. As a script it kills them when its input closes, as it does if the study is killed."""

import signal
import sys
from contextlib import suppress

import psutil

MARK = "ROTSPARSE_RUN"  # a variable in a solver's environment, which all its descendants inherit


def marked(mark: str) -> list[psutil.Process]:
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(MARK) == mark:
                found.append(process)
    return found


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdin.buffer.read()
    for process in marked(sys.argv[1]):
        with suppress(psutil.Error):
            process.kill()
