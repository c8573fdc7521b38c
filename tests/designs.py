"""Tables of cases that cover what a full cross product would, in fewer rows."""


def covering(first, second, third):
    """Return every pair of the first two lists, with the items of the third in turn.

    Each item of the third meets each item of the others, if it is the shortest list.
    """
    third = list(third)
    return [
        (a, b, third[(i + j) % len(third)])
        for i, a in enumerate(first)
        for j, b in enumerate(second)
    ]
