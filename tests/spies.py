"""A list that stays the same one in every copy of a policy, so that a test can see what the copies did."""

import pkgutil


class Spy(list):
    def __init__(self):
        globals()[f"spy_{id(self)}"] = self

    def __reduce__(self):
        return pkgutil.resolve_name, (f"{__name__}:spy_{id(self)}",)
