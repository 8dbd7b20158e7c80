# A rule runs a batch of its stage's jobs. Each job keeps its own files in the cache, and is skipped if they exist.
include: "snapshot.smk"
include: "score.smk"
include: "prepare.smk"
include: "fit.smk"
include: "predict.smk"
include: "estimate.smk"
include: "report.smk"
include: "publish.smk"
