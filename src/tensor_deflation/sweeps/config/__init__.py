"""What a sweep is, and how it is read from a configuration."""
