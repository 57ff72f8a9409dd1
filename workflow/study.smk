# The workflow of a study of one's own. It is that of Snakefile, without the paper.

from tensor_deflation.pipeline.plan import Plan


include: "rules/common.smk"
include: "rules/simulate.smk"
include: "rules/theory.smk"
include: "rules/figures.smk"
include: "rules/outputs.smk"


rule all:
    """Every table and figure of the configuration."""
    input:
        plan.targets(),


host.require_receipts()
host.shorten_output()
