"""Pages, their sections and their figures."""
