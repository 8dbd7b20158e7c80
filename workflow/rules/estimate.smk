rule estimate:
    """Turn an analysis's predictions of an outcome into effects, intervals and tests."""
    input:
        RUN.inputs("estimate"),
    output:
        RUN.receipt("estimate/{batch}"),
    log:
        RUN.log("estimate/{batch}"),
    threads: RUN.threads("estimate")
    resources:
        **RUN.resources("estimate"),
    run:
        RUN.execute("estimate", wildcards, threads)
