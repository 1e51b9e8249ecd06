"""What all stages share: streams, stores, executors, and the limits of threads and memory."""
