"""The Monte-Carlo trials of a sweep."""
