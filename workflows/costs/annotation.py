"""Memory (GiB) of annotation, which at both levels is that of the database."""

from pfmap.workflows.costs.base import Cost

ANNOTATION_COST = Cost(gb=0.15)
