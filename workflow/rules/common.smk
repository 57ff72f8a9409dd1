# What the rules share. The logic is in the package, where it is tested.

from tensor_deflation.pipeline import resources as needs
from tensor_deflation.pipeline.plan import FIGURE_FILES, one_of
from tensor_deflation.pipeline.snakemake_hooks import Hooks

host = Hooks(workflow, config, Plan)
plan = host.plan
