rule prepare:
    """Fill gaps and add missing indicators. The only input is the covariates, which is what makes it blind."""
    input:
        RUN.inputs("prepare"),
    output:
        RUN.receipt("prepare/{batch}"),
    log:
        RUN.log("prepare/{batch}"),
    threads: RUN.threads("prepare")
    resources:
        **RUN.resources("prepare"),
    run:
        RUN.execute("prepare", wildcards, threads)
