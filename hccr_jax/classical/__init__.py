"""LDA, LBG, SSM-MCE, MQDF and RBMs: fitted by pure functions, a chunk of samples at a time."""
