"""What in the samples would make a network false. Each file looks for one kind of thing."""

from invcov._checks.examine import examine
from invcov._checks.finding import Finding

__all__ = ["Finding", "examine"]
