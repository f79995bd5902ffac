"""Speed, memory and scale. `python -m benchmarks` runs them, and docs/performance.md holds the figures."""
