"""The names of variables that came without any."""


def default_names(count: int) -> list[str]:
    return [f"V{number}" for number in range(1, count + 1)]
