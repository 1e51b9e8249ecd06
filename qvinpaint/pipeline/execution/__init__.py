"""Where the tiles are solved, and how finished work is kept."""
