"""task=switches: the values of one input at which the best deliveries change."""
