"""Many stacks at once: batches, combined tables and group comparisons."""
