"""The work of each command, with no knowledge of terminals or reports."""
