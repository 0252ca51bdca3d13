"""What each feature of a page's edge is worth, in nats. scripts/fit_page_edges.py prints these.

lines/page_edges.py defines the features. They are the weights of a semi-Markov conditional random field.
"""

CHARACTER = {
    "one": -0.96,
    "match": 1.7,
    "length": 0.08,
    "too long": -1.2,
    "longer than usual": -2.5,
    "narrow": -2.48,
    "small": -3.62,
    "log ink": -0.48,
    "scatter": 4.39,
    "off centre": -3.99,
}
STRAY = {"one": -2.35, "ink": -4.02, "log ink": -1.07, "claim": 0.72, "claimed ink": -6.41, "darkness": -6.11}
CUT = {"through ink": -0.19, "gap": 1.86, "overlap": -0.41, "step": 3.76, "between boxes": -0.88}
READING = {"one": 0.81, "length": 0.35}
WHOLE = {"one": -0.65}
