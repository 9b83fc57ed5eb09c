"""From a run's files to arrays."""
