"""The reasons why a trace fails."""


class Untraceable(TypeError):
    """A function cannot be put in an expression graph. The message says what to change."""

    @classmethod
    def too_large(cls, limit: int) -> "Untraceable":
        return cls(f"Its trace would have more than {limit:,} operands. Give its derivatives.")

    @classmethod
    def became_float(cls) -> "Untraceable":
        return cls(
            "A traced value was turned into a float, as by float(), the module math, dtype=float, "
            "compiled code, or assignment into an array of floats. Use NumPy's functions, and "
            "build arrays with np.concatenate or np.zeros_like(x, shape=...)."
        )
