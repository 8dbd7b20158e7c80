rule score:
    """Fit a prognostic score, or cross-validate it. The only input is its earlier data."""
    input:
        RUN.inputs("score"),
    output:
        RUN.receipt("score/{batch}"),
    log:
        RUN.log("score/{batch}"),
    threads: RUN.threads("score")
    resources:
        **RUN.resources("score"),
    run:
        RUN.execute("score", wildcards, threads)
