"""The kinds of figure. Each file here is one, and ``plot: {kind: NAME}`` finds it by its name.

It holds ``draw(study, plot) -> Canvas``. It may also hold ``NEEDS``, a tuple of the keys that a
sweep must have set, such as ``("trials",)``. That is read without running the file, so that
planning a run imports neither Matplotlib nor pandas. gap.py is a short example.
"""
