"""Each input moved by a share, one at a time."""
