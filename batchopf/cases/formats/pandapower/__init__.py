"""pandapower networks. pandapower converts the branches, switches, loads and shunts."""
