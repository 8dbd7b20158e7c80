rule prepare:
    """Fill gaps and add missing indicators. Of the trial it reads only the covariates, and so is blind."""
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
