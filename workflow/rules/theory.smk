rule theory:
    """Solve the paper's two systems on a sweep's grid, or join their shards."""
    input:
        shards=lambda wildcards: plan.limit_shards(wildcards, "theory"),
    output:
        table="results/{sweep}/theory.parquet",
    log:
        "logs/theory/{sweep}.log",
    wildcard_constraints:
        sweep=one_of(plan.sweeps),
    conda:
        host.no_environment
    resources:
        **needs.request(plan.table_needs("theory")),
    params:
        job=plan.program,
        key=plan.table_key("theory"),
        shards=plan.listing,
    shell:
        "{params.job} theory {wildcards.sweep:q} --input {params.shards:q}"
        " --output {output.table:q} --receipt {params.key} >{log:q} 2>&1"


rule limit_shard:
    """Run one task of a table of limits or theory that is too long for one job."""
    output:
        shard="results/{sweep}/limit_shards/{shard}.parquet",
    log:
        "logs/limit_shard/{sweep}/{shard}.log",
    wildcard_constraints:
        sweep=one_of(plan.sweeps),
        shard=r"\w[\w-]+",
    priority: lambda wildcards: plan.shard_needs(wildcards).seconds
    conda:
        host.no_environment
    resources:
        **needs.request(plan.shard_needs),
    params:
        job=plan.program,
    shell:
        "{params.job} limit_shard {wildcards.sweep:q} --output {output.shard:q} >{log:q} 2>&1"


rule limits:
    """Find the limit and the scatter of each method at every point, or join the shards of these."""
    input:
        shards=plan.limit_shards,
    output:
        table="results/{sweep}/limits.parquet",
    log:
        "logs/limits/{sweep}.log",
    wildcard_constraints:
        sweep=one_of(plan.sweeps),
    conda:
        host.no_environment
    resources:
        **needs.request(plan.table_needs("limits")),
    params:
        job=plan.program,
        key=plan.table_key("limits"),
        shards=plan.listing,
    shell:
        "{params.job} limits {wildcards.sweep:q} --input {params.shards:q}"
        " --output {output.table:q} --receipt {params.key} >{log:q} 2>&1"


rule densities:
    """Evaluate the limiting spectral laws of N and M."""
    input:
        theory="results/{sweep}/theory.parquet",
    output:
        table="results/{sweep}/densities.parquet",
    log:
        "logs/densities/{sweep}.log",
    wildcard_constraints:
        sweep=one_of(plan.sweeps),
    conda:
        host.no_environment
    resources:
        **needs.request(needs.DENSITIES),
    params:
        job=plan.program,
        key=plan.table_key("densities"),
    shell:
        "{params.job} densities {wildcards.sweep:q} --input {input.theory:q}"
        " --output {output.table:q} --receipt {params.key} >{log:q} 2>&1"
