rule fit:
    """Fit one fold's models on the other folds."""
    input:
        prepared=ancient(RUN.inputs("prepared")),
        sample=ancient(RUN.inputs("sample")),
    output:
        **RUN.outputs("fit"),
    log:
        RUN.log("fit"),
    run:
        RUN.execute(wildcards.key)
