"""Find dirt, scratches and dropouts, by comparing each picture with those around it."""
