executor: slurm
jobs: 100
retries: 2
latency-wait: 60
keep-going: true
slurm-init-seconds-before-status-checks: 10
