"""The everyday suite: cross-validation as people run it, with every contestant at its defaults."""
