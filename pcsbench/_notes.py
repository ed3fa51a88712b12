"""Notes tell the user what was assumed. Each is plain text to the user, and has a type where the code must tell."""


class GridInferred(str):
    """Nothing declared the grid of a schedule, so it is the least that holds the points."""


class TakenAsNonuniform(str):
    """Data that is not marked as nonuniform was read as such."""
