"""Runs a command, and kills it with all its children once standard input speaks or closes.

So the command ends even when the process that started it is killed outright. In that case its
working folder is removed too. This is a script, and imports nothing of ours, to start quickly.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress


def kill_tree(pid: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    process = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, start_new_session=True)
    folder, is_orphan = os.getcwd(), threading.Event()
    os.chdir(os.pardir)

    def watch() -> None:
        if not os.read(0, 1):
            is_orphan.set()
        kill_tree(process.pid)

    threading.Thread(target=watch, daemon=True).start()
    code = process.wait()
    if is_orphan.is_set() and os.path.basename(folder).startswith("sokoban-"):
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(code if code >= 0 else 128 - code)


if __name__ == "__main__":
    main()
