rule report:
    """Build the table of estimates, the report and the manifest, still inside the cache."""
    input:
        RUN.inputs,
    output:
        touch(RUN.receipt("report")),
    log:
        RUN.log("report"),
    threads: RUN.threads
    resources:
        **RUN.resources,
    run:
        RUN.execute(wildcards.key, threads)
