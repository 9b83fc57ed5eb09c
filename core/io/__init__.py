"""One module a file format. None of them knows an analysis."""
