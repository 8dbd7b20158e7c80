rule snapshot:
    """Read and check the plan and the data, once, and freeze them with a table of jobs into the cache."""
    input:
        RUN.sources,
    output:
        RUN.receipt("snapshot"),
    log:
        RUN.log("snapshot"),
    localrule: True
    run:
        RUN.take_snapshot(output[0])
