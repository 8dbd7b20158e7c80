rule report:
    """Build the table of estimates, the report and the manifest, still inside the cache."""
    input:
        prepared=ancient(RUN.inputs("prepared")),
        results=ancient(RUN.inputs("results")),
        predictions=ancient(RUN.inputs("predictions")),
    output:
        **RUN.outputs("report"),
    log:
        RUN.log("report"),
    run:
        RUN.execute(wildcards.key)
