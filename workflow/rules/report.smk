rule report:
    """Build the table of estimates, the report and the manifest, still inside the cache."""
    input:
        RUN.inputs("report"),
    output:
        RUN.receipt("report/{batch}"),
    log:
        RUN.log("report/{batch}"),
    threads: RUN.threads("report")
    resources:
        **RUN.resources("report"),
    run:
        RUN.execute("report", wildcards, threads)
