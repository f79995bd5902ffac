"""Prefect flows that run seaflag, one task per stage."""
