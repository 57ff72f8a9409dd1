import os

from tensor_deflation.replication import jobs as replication_jobs
from tensor_deflation.replication.plan import overlay_key, verdict_key
from tensor_deflation.sweeps.store.hashes import digest

OVERLAYS = replication_jobs.overlays(plan.sweeps)
# What the default target builds of the replication.
REPLICATION_FILES = [
    "results/replication.csv",
    "results/replication.md",
    *expand("figures/published/{figure}.{end}", figure=OVERLAYS, end=["tex", "png", "csv"]),
]
# The tables of `make seeds`, which the verdict quotes if they are there.
REPEATS = [
    path for path in ("results/seeds.csv", "results/sizes.csv") if os.path.exists(plan.locate(path))
]

# The report's template reads the top workflow's `config`, which is not a module's to change.
if not host.is_module:
    config.update(
        verdict_html=replication_jobs.verdict_html,
        encoded=replication_jobs.encoded,
        figure_titles=lambda: {name: figure.title for name, figure in plan.figures.items()},
    )

    report: "../report/overview.rst"


rule verdict:
    """Judge each of the paper's figures and claims by this run."""
    input:
        tables=plan.tables(plan.judged),
        figures=expand("figures/{figure}.csv", figure=plan.judged_figures),
        repeats=REPEATS,
    output:
        csv=report(
            "results/replication.csv",
            caption="../report/verdict.rst",
            category="Verdict",
            labels={"table": "replication.csv"},
        ),
        markdown="results/replication.md",
    log:
        "logs/verdict.log",
    conda:
        host.no_environment
    resources:
        **needs.request(needs.reading(plan.judged.values())),
    params:
        job=plan.program,
        key=lambda wildcards: digest(verdict_key(plan.judged.values()), REPEATS),
    shell:
        "{params.job} verdict replication --input {input.tables:q} {input.figures:q}"
        " --output {output.csv:q} {output.markdown:q} --receipt {params.key} >{log:q} 2>&1"


rule overlay:
    """Draw the figures against their published points. One job starts Matplotlib for them all."""
    input:
        points=expand("figures/{figure}.csv", figure=OVERLAYS),
    output:
        expand("figures/published/{figure}.{end}", figure=OVERLAYS, end=["tex", "csv"]),
        [
            report(
                f"figures/published/{name}.png",
                caption="../report/overlay.rst",
                category="Against the published points",
                labels={"figure": plan.figures[name].title},
            )
            for name in OVERLAYS
        ],
    log:
        "logs/overlay.log",
    conda:
        host.no_environment
    resources:
        **needs.request(needs.Needs(seconds=8, minutes=15, memory_mb=500)),
    params:
        job=plan.program,
        key=lambda wildcards: digest([overlay_key(name, plan.drawn_in(name)) for name in OVERLAYS]),
    shell:
        "{params.job} overlay published --input {input.points:q} --output {output:q}"
        " --receipt {params.key} >{log:q} 2>&1"


rule article:
    """Compile the article. This is the one rule that needs LaTeX."""
    input:
        template=lambda wildcards: workflow.source_path("../report/article.tex"),
        verdict="results/replication.md",
        errata=lambda wildcards: workflow.source_path("../../docs/errata.md"),
        table="results/replication.csv",
        tables=plan.tables(plan.judged),
        repeats=REPEATS,
        figures=expand("figures/{figure}.{end}", figure=plan.judged_figures, end=["tex", "csv"]),
        overlays=expand("figures/published/{figure}.tex", figure=OVERLAYS),
    output:
        pdf="results/article.pdf",
    log:
        "logs/article.log",
    conda:
        host.no_environment
    resources:
        **needs.request(needs.Needs(seconds=40, minutes=30, memory_mb=500)),
    params:
        job=plan.program,
        key=lambda wildcards: verdict_key(plan.judged.values()),
    shell:
        "{params.job} article article --input {input.template:q} {input.verdict:q} {input.errata:q}"
        " {input.table:q} {input.tables:q} {input.figures:q} {input.overlays:q}"
        " --output {output.pdf:q} --receipt {params.key} >{log:q} 2>&1"
