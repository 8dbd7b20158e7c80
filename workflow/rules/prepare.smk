rule prepare:
    """Fill gaps and add missing indicators. The only input is the covariates, which is what makes it blind."""
    input:
        covariates=ancient(RUN.inputs("covariates")),
    output:
        **RUN.outputs("prepare"),
    log:
        RUN.log("prepare"),
    run:
        RUN.execute(wildcards.key)
