force-use-threads: true
scheduler: greedy
keep-going: true
