"""Runs the tests but for those marked as long, which --all adds. --quick also leaves out the slow ones.

Other arguments go to pytest.
"""

import os
import sys

from environment import ROOT, programs, run

programs()
os.chdir(ROOT)
os.environ["OMP_NUM_THREADS"] = "1"
tiers = {"--quick": "not slow and not long", "--all": ""}
tier = next((tiers[each] for each in sys.argv[1:] if each in tiers), "not long")
options = [each for each in sys.argv[1:] if each not in tiers]
run("-m", "pytest", "--numprocesses", "2", "--dist", "worksteal", "-m", tier, *options)
