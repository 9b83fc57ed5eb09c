"""Speed and memory, measured beside each step's peer."""

import os

# Nipype otherwise contacts a server when a benchmark makes an interface.
os.environ["NIPYPE_NO_ET"] = os.environ["NO_ET"] = "1"
