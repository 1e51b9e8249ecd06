"""QRTC and MQRTC. Read `reference` first: `solver` is the same algorithm, made fast."""
