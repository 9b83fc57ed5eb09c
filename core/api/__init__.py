"""The public functions of `pfmap.core`, for researchers' scripts."""
