rule simulate:
    """Draw and analyse chunks of a scenario's replicates."""
    input:
        RUN.inputs,
    output:
        touch(RUN.receipt("simulate")),
    log:
        RUN.log("simulate"),
    threads: RUN.threads
    resources:
        **RUN.resources,
    run:
        RUN.execute(wildcards.key, threads, holds_interpreter=True)


rule summarize:
    """Build the table of operating characteristics, the report and the manifest, still inside the cache."""
    input:
        RUN.inputs,
    output:
        touch(RUN.receipt("summarize")),
    log:
        RUN.log("summarize"),
    threads: RUN.threads
    resources:
        **RUN.resources,
    run:
        RUN.execute(wildcards.key, threads)
