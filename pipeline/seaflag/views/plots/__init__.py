"""Pictures, as Matplotlib figures that never touch pyplot or its settings."""
