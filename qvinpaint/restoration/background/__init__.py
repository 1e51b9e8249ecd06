"""Remember what a whole shot shows, and bring it to each frame that has a large hole."""
