"""What the trials of a sweep tend to as p grows."""
