rule predict:
    """Predict one fold's participants under every arm."""
    input:
        prepared=ancient(RUN.inputs("prepared")),
        sample=ancient(RUN.inputs("sample")),
        models=ancient(RUN.inputs("models")),
    output:
        **RUN.outputs("predict"),
    log:
        RUN.log("predict"),
    run:
        RUN.execute(wildcards.key)
