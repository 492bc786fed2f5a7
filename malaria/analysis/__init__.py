"""Analyses: each takes a model and returns a result object."""
