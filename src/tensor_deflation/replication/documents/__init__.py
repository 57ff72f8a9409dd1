"""The overlays, the verdict's page and the article."""
