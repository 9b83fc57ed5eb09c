"""Every step's declared memory against its peak, on inputs of full size."""
