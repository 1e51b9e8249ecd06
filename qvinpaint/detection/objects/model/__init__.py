"""Follow an object with SAM 2.1 (Ravi and others, 2024), which needs the extra `objects`.

Only `steps`, `conversion` and `fetching` import the extra's packages at their top, and nothing
imports them until they are wanted.
"""
