"""What is computed on top of the model for any task: checks, derivatives and digests."""
