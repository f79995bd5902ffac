"""The commands that draw and compare."""

import typer

app = typer.Typer()
