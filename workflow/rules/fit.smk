rule fit:
    """Fit each fold's models on the other folds."""
    input:
        RUN.inputs("fit"),
    output:
        RUN.receipt("fit/{batch}"),
    log:
        RUN.log("fit/{batch}"),
    priority: 1  # the longest jobs first, so that the short ones fill the cores that are left
    threads: RUN.threads("fit")
    resources:
        **RUN.resources("fit"),
    run:
        RUN.execute("fit", wildcards, threads)
