"""What a learner is given and must return, and how covadj finds, guards and probes one."""
