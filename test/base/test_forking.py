"""The package in a forked child, as under `multiprocessing`."""

import subprocess
import sys

PROGRAM = """
import multiprocessing, time
import numpy as np
from topowarp_ros import Cloud, Config, register
from topowarp_ros.base.threads import later

x, y = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 3000))
points = np.column_stack([x, y, 0.5 + 0.02 * np.sin(40 * x) * np.cos(30 * y)])

def registered():
    return register(Cloud(points), Cloud(points + (0, 0, 0.004)), Config(threads=2)).points

def in_child():
    return registered(), unfinished()

expected = registered()
unfinished = later(2, lambda: time.sleep(0.3) or "done")
with multiprocessing.get_context("fork").Pool(1) as pool:
    found, job = pool.apply_async(in_child).get(60)
assert np.array_equal(found, expected) and job == "done"
"""


def test_a_child_registers_after_its_parent_has_and_finds_the_parent_s_jobs_done():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
