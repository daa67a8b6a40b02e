"""What a policy or agent knows when it decides. Only those that know the same can be compared fairly."""

EVERYTHING, SIGNALLING, MEASUREMENTS = KNOWLEDGE = "everything", "signalling", "measurements"

MEANINGS = {
    EVERYTHING: "every gain and weight, in one place",
    SIGNALLING: "a link's own paths, and what links announce in the slot",
    MEASUREMENTS: "at most a link's own weight, what it measures itself, and what it was told of earlier slots",
}
