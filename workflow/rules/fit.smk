rule fit:
    """Fit each fold's models on the other folds."""
    input:
        RUN.inputs,
    output:
        touch(RUN.receipt("fit")),
    log:
        RUN.log("fit"),
    priority: 1  # the longest jobs first, so that the short ones fill the cores that are left
    threads: RUN.threads
    resources:
        **RUN.resources,
    run:
        RUN.execute(wildcards.key, threads)
