"""What the report says, one module an analysis."""
