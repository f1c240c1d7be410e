"""What must hold in a power flow: how the network responds, and what is reported of it."""
