"""task=reproduce: the printed figures of the paper beside ours."""
