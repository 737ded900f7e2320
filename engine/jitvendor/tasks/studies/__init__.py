"""Global sensitivity studies: one file for each method, and what they all share."""
