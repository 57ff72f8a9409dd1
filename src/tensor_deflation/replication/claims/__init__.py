"""What the paper shows and states, and the verdict of a run on each claim."""
