"""The cheapest intact dispatch whose power flows keep the monitored limits. Start reading at `rounds`."""
