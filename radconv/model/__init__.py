"""CfRadial2's information model, and the tables of standard variables and moments. No I/O."""

from radconv.model.variable import Array, Attrs, Field, Group, Variable
from radconv.model.volume import Sweep, Volume

__all__ = ["Array", "Attrs", "Field", "Group", "Sweep", "Variable", "Volume"]
