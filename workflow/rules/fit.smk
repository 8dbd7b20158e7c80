rule fit:
    """Fit each fold's models on the other folds."""
    input:
        RUN.inputs,
    output:
        touch(RUN.receipt("fit")),
    log:
        RUN.log("fit"),
    threads: RUN.threads
    resources:
        **RUN.resources,
    run:
        RUN.execute(wildcards.key, threads)
