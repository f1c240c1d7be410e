"""SLURM, PBS, SGE and LSF: job scripts, the queues' commands, and a pool of worker jobs."""
