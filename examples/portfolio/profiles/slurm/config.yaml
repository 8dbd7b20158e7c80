executor: slurm
jobs: 100
retries: 2
latency-wait: 60
keep-going: true
slurm-init-seconds-before-status-checks: 10

# On a cluster without accounting, the executor waits for ever unless it has this:
# slurm-status-command: squeue
