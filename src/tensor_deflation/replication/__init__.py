"""The replication of the paper, in three parts. Each imports only those before it.

1. The experiments and their figures. `experiments` and `catalogue` declare them, and are all that
   planning a run imports. `figures` draws them, and `published` holds the paper's own points.
2. `claims` judges the paper by a finished run.
3. `documents` writes the result down: the overlays, the verdict's page and the article.
"""
