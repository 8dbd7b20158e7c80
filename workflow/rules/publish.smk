rule publish:
    """Move the results from the cache into their folder. They are not its outputs, which a failure would delete."""
    input:
        RUN.inputs("publish"),
    output:
        RUN.receipt("publish"),
    log:
        RUN.log("publish"),
    localrule: True
    run:
        RUN.publish()


rule results:
    """Hand the published files to other rules."""
    input:
        RUN.receipt("publish"),
        RUN.receipt("snapshot"),
    output:
        [update(path) for path in RUN.results()],
    log:
        RUN.log("results"),
    localrule: True
    run:
        RUN.hand_over(output)
