"""Nipype, imported without its version check or its log. All our imports of it come from here."""

import logging
import os

# Nipype otherwise contacts a server, and reads these only while it is being imported.
os.environ["NIPYPE_NO_ET"] = os.environ["NO_ET"] = "1"

from nipype import IdentityInterface, Merge, Node, Workflow
from nipype.interfaces.base import SimpleInterface, TraitedSpec, isdefined, traits
from nipype.pipeline.plugins.base import PluginBase

# Its log is several lines a node, in every worker; ours reports the steps and their failures.
logging.getLogger("nipype").handlers[:] = [logging.NullHandler()]
logging.getLogger("nipype").propagate = False

__all__ = [
    "IdentityInterface",
    "Merge",
    "Node",
    "PluginBase",
    "SimpleInterface",
    "TraitedSpec",
    "Workflow",
    "isdefined",
    "traits",
]
