"""Tell the background from what moves before it: votes among views, fringes and shadows."""
