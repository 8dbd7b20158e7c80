# Jobs run as threads of one warm process: a fresh interpreter for each would spend seconds on imports.
force-use-threads: true
scheduler: greedy

# File names hold content keys, so Snakemake's own records of what changed add nothing.
rerun-triggers: mtime
drop-metadata: true
rerun-incomplete: true

# covadj locks the results folder itself, with a lock that a killed run does not leave behind.
nolock: true

# All but source-cache, which Snakemake would otherwise keep in the home folder. Many compute nodes cannot write there.
shared-fs-usage: [persistence, input-output, software-deployment, software-deployment-cache, sources, storage-local-copies]
