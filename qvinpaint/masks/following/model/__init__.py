"""Follow an object with SAM 2.1 (Ravi and others, 2024), which needs the extra `objects`.

Only `network` and `loading` import torch, and nothing imports them until the model is wanted.
"""
