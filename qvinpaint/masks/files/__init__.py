"""Read and write masks that are images, videos or arrays."""
