"""The memory and time that each analysis's steps declare, one module an analysis."""
