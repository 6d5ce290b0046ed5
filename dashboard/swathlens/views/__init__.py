"""The page: one state, and views that each depend on it and not on one another."""
