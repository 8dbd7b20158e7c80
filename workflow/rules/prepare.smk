rule prepare:
    """Fill gaps and add missing indicators. The only input is the covariates, which is what makes it blind."""
    input:
        RUN.inputs,
    output:
        touch(RUN.receipt("prepare")),
    log:
        RUN.log("prepare"),
    threads: RUN.threads
    resources:
        **RUN.resources,
    run:
        RUN.execute(wildcards.key, threads)
