rule simulate:
    """Draw and analyse one chunk of a scenario's replicates."""
    input:
        prepared=ancient(RUN.inputs("prepared")),
        experiment=ancient(RUN.inputs("experiment")),
    output:
        **RUN.outputs("simulate"),
    log:
        RUN.log("simulate"),
    run:
        # Replicates spend much of their time in Python, where threads would only take turns.
        RUN.execute(wildcards.key, processes=workflow.cores if workflow.is_main_process else 1)


rule summarize:
    """Build the table of operating characteristics, the report and the manifest, still inside the cache."""
    input:
        prepared=ancient(RUN.inputs("prepared")),
        experiments=ancient(RUN.inputs("experiments")),
        chunks=ancient(RUN.inputs("chunks")),
    output:
        **RUN.outputs("summarize"),
    log:
        RUN.log("summarize"),
    run:
        RUN.execute(wildcards.key)
