"""Printed claims against a model. Nothing is accused until every fair reading of it has failed."""
