"""task=sweep: one row of results for each scenario, and exact summaries of them."""
