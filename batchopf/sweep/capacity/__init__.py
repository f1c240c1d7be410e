"""The most new MW that each scenario can take: by an OPF, or by a search over power flows."""
