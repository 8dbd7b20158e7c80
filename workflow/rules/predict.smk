rule predict:
    """Predict each fold's participants under every arm."""
    input:
        RUN.inputs("predict"),
    output:
        RUN.receipt("predict/{batch}"),
    log:
        RUN.log("predict/{batch}"),
    threads: RUN.threads("predict")
    resources:
        **RUN.resources("predict"),
    run:
        RUN.execute("predict", wildcards, threads)
