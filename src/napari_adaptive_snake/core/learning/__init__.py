"""From a few example outlines to a model, and from a model to every object like them."""

THRESHOLD = 0.35  # the confidence of a find; F1 is highest at a cut of about half that F1
FAINTEST = 0.1  # finds down to this are outlined, so that no higher cut moves an outline
