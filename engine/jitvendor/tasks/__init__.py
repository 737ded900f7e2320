"""One home for each task, and one registry of them. See docs/architecture.md."""
