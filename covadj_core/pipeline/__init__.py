"""Run the work as cached Snakemake jobs, and publish its results."""
