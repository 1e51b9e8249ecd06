"""What is known of a video itself: its cuts, its reduced pictures and its camera's motion."""
