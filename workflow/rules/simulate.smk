rule simulate:
    """Draw and analyse chunks of a scenario's replicates."""
    input:
        RUN.inputs("simulate"),
    output:
        RUN.receipt("simulate/{batch}"),
    log:
        RUN.log("simulate/{batch}"),
    threads: RUN.threads("simulate")
    resources:
        **RUN.resources("simulate"),
    run:
        RUN.execute("simulate", wildcards, threads, holds_interpreter=True)


rule summarize:
    """Build the table of a simulation or a comparison, the report and the manifest, still inside the cache."""
    input:
        RUN.inputs("summarize"),
    output:
        RUN.receipt("summarize/{batch}"),
    log:
        RUN.log("summarize/{batch}"),
    threads: RUN.threads("summarize")
    resources:
        **RUN.resources("summarize"),
    run:
        RUN.execute("summarize", wildcards, threads)
