"""What the record supports: how it starts, what disturbs it, and which structure explains it."""
