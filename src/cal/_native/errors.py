"""The reasons why a trace fails."""


class Untraceable(TypeError):
    """A function cannot be put in an expression graph. The message says what to change."""

    @classmethod
    def became_float(cls) -> "Untraceable":
        return cls(
            "A traced value was turned into a float, as by float(), compiled code, or assignment "
            "into an array that the function did not make. Leave float() out, make the array with "
            "np.zeros or np.array, or wrap the call in cal.external."
        )


class TooLarge(Untraceable):
    def __init__(self, limit: int) -> None:
        super().__init__(
            f"Its trace would have more than {limit:,} operands. Give its derivatives."
        )
