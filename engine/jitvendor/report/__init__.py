"""The page, the terminal, and the makers of charts and tables that tasks use."""
