rule predict:
    """Predict each fold's participants under every arm."""
    input:
        RUN.inputs,
    output:
        touch(RUN.receipt("predict")),
    log:
        RUN.log("predict"),
    threads: RUN.threads
    resources:
        **RUN.resources,
    run:
        RUN.execute(wildcards.key, threads)
