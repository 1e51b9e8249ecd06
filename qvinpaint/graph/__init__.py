"""What all stages share: clips, checkpoints, executors, and the limits of threads and memory."""
