"""The Python interface. `seaflag` itself exports what is public."""
