"""Our speed beside the peers'. Run with `make bench`."""
