from covadj_core.pipeline.launch import LAUNCH_VARIABLE
from covadj_core.pipeline.rules.launched import open_launch

RUN = open_launch(workflow)


envvars:
    LAUNCH_VARIABLE,


onstart:
    RUN.start()


onsuccess:
    RUN.end(succeeded=True)


onerror:
    RUN.end(succeeded=False)


rule all:
    input:
        RUN.receipt("publish"),


include: "workflow/rules/study.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/compare.smk"
