rule estimate:
    """Turn one analysis's predictions of one outcome into effects, intervals and tests."""
    input:
        prepared=ancient(RUN.inputs("prepared")),
        sample=ancient(RUN.inputs("sample")),
        ids=ancient(RUN.inputs("ids")),
        folds=ancient(RUN.inputs("folds")),
    output:
        **RUN.outputs("estimate"),
    log:
        RUN.log("estimate"),
    run:
        RUN.execute(wildcards.key)
