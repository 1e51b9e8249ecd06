"""Find what was laid over the picture: subtitles, timestamps and logos.

The video is seen twice, at a reduced size. In the first pass, `network` marks what looks like an
overlay in a few key frames a second, `linker` joins those marks into tracks, and `kinds` decides
which tracks are overlays, and of what kind. In the second, `following` carries each through every
frame. Nothing is masked until both are over, so what is learnt late counts too.
"""
