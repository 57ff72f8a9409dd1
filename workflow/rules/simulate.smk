rule simulate:
    """Run one block of trials. The shard's name holds all that its numbers depend on."""
    output:
        shard="results/{sweep}/shards/{shard}.parquet",
    log:
        "logs/simulate/{sweep}/{shard}.log",
    wildcard_constraints:
        sweep=one_of(plan.sweeps),
        shard=r"\w[\w-]+",
    # Long jobs first, so that no core waits alone at the end.
    priority: lambda wildcards: plan.shard_needs(wildcards).seconds
    conda:
        host.no_environment
    threads: 1
    resources:
        **needs.request(plan.shard_needs),
    params:
        job=plan.program,
    shell:
        "{params.job} simulate {wildcards.sweep:q} --output {output.shard:q} >{log:q} 2>&1"


rule merge:
    """Join a sweep's shards, one at a time."""
    input:
        shards=plan.shards,
    output:
        table="results/{sweep}/trials.parquet",
    log:
        "logs/merge/{sweep}.log",
    wildcard_constraints:
        sweep=one_of(plan.sweeps),
    conda:
        host.no_environment
    resources:
        **needs.request(needs.MERGE),
    params:
        job=plan.program,
        key=plan.table_key("trials"),
        shards=plan.listing,
    shell:
        "{params.job} merge {wildcards.sweep:q} --input {params.shards:q}"
        " --output {output.table:q} --receipt {params.key} >{log:q} 2>&1"
