"""Keep a drawn shape on the picture under it: a wire, a pole, a sign or a number plate.

The optical flow moves it. It is then matched with the picture that it was drawn on, so that it does
not drift.
"""
