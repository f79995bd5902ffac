"""The `context` procedure: each value against its own profile, nearby platforms, and its platform's life."""
