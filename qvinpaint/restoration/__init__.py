"""The stages that change pixels: unblend, mend film, bring the background, fill, and deflicker."""
