"""What is measured on a tracing: morphometry, Sholl counts and the dendrogram."""
