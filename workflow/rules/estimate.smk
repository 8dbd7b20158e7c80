rule estimate:
    """Turn an analysis's predictions of an outcome into effects, intervals and tests."""
    input:
        RUN.inputs,
    output:
        touch(RUN.receipt("estimate")),
    log:
        RUN.log("estimate"),
    threads: RUN.threads
    resources:
        **RUN.resources,
    run:
        RUN.execute(wildcards.key, threads)
