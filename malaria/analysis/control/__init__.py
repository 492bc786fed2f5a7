"""Which intervention, how much, and at what cost."""
