"""What each feature of a page's edge is worth, in nats. scripts/fit_page_edges.py prints these.

lines/page_edges.py defines the features. They are the weights of a semi-Markov conditional random field.
"""

CHARACTER = {
    "one": 0.84,
    "match": -0.28,
    "log match": 0.52,
    "length": 0.88,
    "too long": -3.16,
    "longer than usual": -2.25,
    "narrow": -2.0,
    "small": -1.63,
    "log ink": -0.16,
    "scatter": 1.54,
    "off centre": -1.84,
}
STRAY = {"one": -1.55, "ink": -3.15, "log ink": -0.72, "claim": 0.25, "darkness": -6.52}
CUT = {"through ink": -0.71, "gap": 2.51, "overlap": -2.01, "step": 3.02, "between boxes": -0.17}
READING = {"one": 0.27, "length": 0.99}
WHOLE = {"one": 0.0}
