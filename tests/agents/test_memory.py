import platform
import subprocess
import sys

import pytest

# In a new process, whose heap has no large holes that could serve the block.
PROGRAM = """
import os
from agents.networks.cpu.memory import keeping_freed_memory

def megabytes():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE") >> 20

def held_after_freeing(start):
    block = b"x" * (200 << 20)
    del block
    return megabytes() - start

start = megabytes()
with keeping_freed_memory():
    print(held_after_freeing(start))
print(megabytes() - start, held_after_freeing(start))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators are left alone")
def test_freed_memory_is_kept_during_training_and_returned_after_it():
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True)
    inside, at_the_end, afterwards = map(int, printed.split())
    assert inside > 180
    assert at_the_end < 20
    assert afterwards < 20
