executor: slurm

# Jobs are packed into at most this many batches.
jobs: 100

# Each retry asks for more memory and time, and keeps the folds that were finished.
retries: 2

# SLURM may then restart a job that was pre-empted, or whose node failed.
slurm-requeue: true

# A shared file system may take this many seconds to show a file that another node wrote.
latency-wait: 60

slurm-init-seconds-before-status-checks: 10
