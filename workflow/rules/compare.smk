rule compare:
    """Judge analyses on the held-out rows of draws of dummy arms."""
    input:
        RUN.inputs("compare"),
    output:
        RUN.receipt("compare/{batch}"),
    log:
        RUN.log("compare/{batch}"),
    threads: RUN.threads("compare")
    resources:
        **RUN.resources("compare"),
    run:
        RUN.execute("compare", wildcards, threads, holds_interpreter=True)
