include: "workflow/Snakefile"


# Snakemake deletes a rule's outputs before it runs, so the published files are no rule's outputs.
rule all:
    input:
        RUN.last_receipt,
    localrule: True
    run:
        RUN.publish()
