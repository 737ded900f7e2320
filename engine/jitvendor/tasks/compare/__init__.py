"""task=compare: what differs between stored runs, in their inputs and in their results."""
