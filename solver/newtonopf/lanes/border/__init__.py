"""One lane's changes to the kept factors: its outages, and the limits that it switches."""
