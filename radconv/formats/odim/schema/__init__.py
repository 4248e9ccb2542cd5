"""ODIM's groups, attributes and units, each described once for both reading and writing."""
