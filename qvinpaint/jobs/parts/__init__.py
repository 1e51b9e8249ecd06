"""Cut a job into parts that are restored on their own, and segments that are encoded on their own.

A part depends on nothing but the source and the masks, so it comes out the same in an unbroken run,
after a kill, and on another machine.
"""
