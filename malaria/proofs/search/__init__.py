"""The searches for certificates. Nothing here is trusted."""
