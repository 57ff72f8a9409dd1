rule output_figure:
    """Draw a figure that `outputs` asks for."""
    input:
        tables=plan.output_tables,
    output:
        multiext("figures/{name}", ".tex", ".pdf", ".png", ".csv"),
    log:
        "logs/output/{name}.log",
    wildcard_constraints:
        name=one_of(name for name, one in plan.outputs.items() if not one.function),
    conda:
        host.no_environment
    resources:
        **needs.request(plan.output_needs),
    params:
        job=plan.program,
        key=plan.output_key,
    shell:
        "{params.job} output {wildcards.name:q} --input {input.tables:q}"
        " --output {output:q} --receipt {params.key} >{log:q} 2>&1"


# A function may give a figure, a table or numbers, and only the .tex is common to them.
use rule output_figure as output_function with:
    output:
        "figures/{name}.tex",
    wildcard_constraints:
        name=one_of(name for name, one in plan.outputs.items() if one.function),
