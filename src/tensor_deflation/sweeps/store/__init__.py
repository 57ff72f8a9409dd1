"""The files of a study, and the hashes that say when they are out of date."""
