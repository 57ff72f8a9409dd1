"""Summaries. Each takes the tables of a study and gives a table, and knows nothing of drawing."""
