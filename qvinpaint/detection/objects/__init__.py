"""Follow an object's outline through a shot, from one box. docs/following.md has the method.

A picture is a frame as RGB bytes, reduced to a working size. All work is done in a `Crop` around
the object, in which the object has about the same size whatever the video's.
"""
