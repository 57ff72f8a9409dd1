PREVIEW = report(
    "figures/{figure}.png",
    caption="../report/figure.rst",
    category=plan.category,
    labels=lambda wildcards: {"figure": plan.figures[wildcards.figure].title},
)


rule figure:
    """Draw one figure as pgfplots, with its preview and its numbers."""
    input:
        tables=lambda wildcards: plan.tables(plan.figures[wildcards.figure].sweeps),
    output:
        tex="figures/{figure}.tex",
        png=PREVIEW,
        csv="figures/{figure}.csv",
    log:
        "logs/figure/{figure}.log",
    wildcard_constraints:
        figure=one_of(name for name in plan.figures if name not in plan.captioned),
    conda:
        host.no_environment
    resources:
        **needs.request(lambda wildcards: needs.reading(plan.drawn_in(wildcards.figure))),
    params:
        job=plan.program,
        key=plan.figure_key,
        caption=lambda wildcards: plan.figures[wildcards.figure].caption,
    shell:
        "{params.job} figure {wildcards.figure:q} --input {input.tables:q}"
        " --output {output:q} --receipt {params.key} >{log:q} 2>&1"


# With `notes: false`, the same job writes a fourth file.
use rule figure as figure_and_caption with:
    output:
        tex="figures/{figure}.tex",
        png=PREVIEW,
        csv="figures/{figure}.csv",
        notes="figures/{figure}.caption.tex",
    wildcard_constraints:
        figure=one_of(plan.captioned),
